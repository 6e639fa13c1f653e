"""A whole run: fit the value, search the price settings, and keep what does best on validation days."""

import copy
import functools
import itertools
import math
import sys
import time
from typing import Any

import numpy as np

from sddtorch.engine.record import METRICS
from sddtorch.policies import Policy, build_policy, learned, with_learned, with_settings
from sddtorch.progress import progress_bar
from sddtorch.scenario.size import has_few_requests, is_small
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training
from sddtorch.training.correction import correct, warnings_of
from sddtorch.training.horizon import affordable
from sddtorch.training.journal import Journal
from sddtorch.training.least_squares import LeastSquares
from sddtorch.training.recalibration import fit_recalibration, tally_outcomes
from sddtorch.training.scoring import Score, Scorer
from sddtorch.training.search import search, unset
from sddtorch.training.tariff import fit_tariff
from sddtorch.training.temporal_difference import TemporalDifference
from sddtorch.value.linear import LinearValue
from sddtorch.world.days import Stream

_CURVE_WINDOW = 250  # days in the running average of the training curve
_CURVE_EVERY = 50
_RECALIBRATIONS = 2  # Promises change prices, which change who books, so one fit is not enough.
_ROUGH = 3  # The baseline is only a line on a chart, so a large operation tunes it on this many times less.
_COSTLY = 5  # Routing a large operation by value takes this many times longer, so promises get fewer days.


class Run:
    def __init__(self, policy: Policy, training: Training, journal: Journal, progress: bool) -> None:
        self._policy = policy
        self._training = training
        self._journal = journal
        self._progress = progress
        self._validation = self._scorer(Stream.VALIDATION, training.validation_days)
        self._baseline: float | None = None
        self._days_trained = 0

    def complete(self, with_baseline: bool) -> Policy:
        policy = self._policy
        names = unset(policy)
        if policy.learns:
            if with_baseline:
                dist = self._search(
                    self._plain("dist"), "baseline", 1 if has_few_requests(policy.scenario) else _ROUGH
                )
                self._baseline = self._journal.once("baseline", lambda: self._validation(dist).profit)
            start = dict.fromkeys(names, 0.0)
            if policy.settings.name == "opp" and names:  # Without a basis price, it would give service away.
                start["alpha"] = self._search(self._plain("fix"), "start").settings.alpha or 0.0
            policy = self._fit(with_settings(policy, **start))
            scenario = policy.scenario
            is_real = scenario.has_limits or scenario.counts_profit or scenario.evidence is not None
            if is_real or type(policy.value) is not LinearValue:  # The paper's own method stays as it is.
                policy = self._check(policy)
        return self.finish(policy)

    def adopt(self, fitted: Policy) -> Policy:
        """Take a policy whose value was fitted elsewhere as the best so far."""
        self._journal.state["best_profit"] = self._validation(fitted).profit
        return fitted

    def finish(self, policy: Policy) -> Policy:
        """Search and recalibrate, once the value is fitted."""
        journal = self._journal
        names = unset(self._policy)
        if names:
            found = self._search(with_settings(policy, **dict.fromkeys(names)), "search")
            score = self._validate(found, "searched", self._days_trained + 1)
            policy = found if score > journal.state.get("best_profit", -np.inf) else policy
        if policy.settings.name == "tariff":
            with progress_bar("tariff", unit=" trials", show=self._progress) as bar:
                policy = with_learned(policy, tariff=fit_tariff(policy, self._training, bar.update))
        if policy.settings.belief == "calibrated":
            policy = self._recalibrate(policy)
        if not policy.learns and not names:
            self._validate(policy, "given", 0)
        journal.best = policy
        journal.save(finished=True)
        for warning in learned(policy).warnings * self._progress:
            print(f"Note: {warning}", file=sys.stderr)
        return policy

    def _scorer(self, stream: Stream, days: int) -> Scorer:
        return Scorer(self._policy.scenario, learned(self._policy).seed, stream, days)

    def _plain(self, name: str) -> Policy:
        own = self._policy.settings
        settings = PolicySettings(name, belief=own.belief, rules=own.rules, min_on_time=own.min_on_time)
        return build_policy(self._policy.scenario, settings)

    def _fit(self, policy: Policy) -> Policy:
        """Learn the value function in rounds, and return the policy that did best on validation days."""
        assert policy.value is not None
        journal = self._journal
        state = journal.state
        journal.best = best = copy.copy(policy)
        best.value = copy.deepcopy(policy.value)
        learner = (LeastSquares if type(policy.value) is LinearValue else TemporalDifference)(
            policy, self._training
        )
        rounds = learner.rounds
        done = state.get("rounds", 0)
        if "best" in state:
            best.value.load_state_dict(state["best"])
        if 0 < done < rounds:
            learner.restore(state["learner"])
        validations = self._training.validations
        checks = {math.ceil(rounds * check / validations) for check in range(1, validations + 1)}
        with self._bar("value", rounds, done) as bar:
            for index in range(done, rounds):
                started = time.perf_counter()
                totals, loss = learner.learn(index)
                self._log_round(totals, loss, index * learner.days, time.perf_counter() - started)
                if index + 1 in checks:
                    score = self._validation(policy, light=True)
                    self._log_validation(score, (index + 1) * learner.days)
                    bar.set_postfix(validation=f"{score.profit:.2f}", refresh=False)
                    state["curve"] = [*state.get("curve", [])[-1:], score.daily.tolist()]
                    if score.profit >= state.get("best_profit", -np.inf):
                        best.value.load_state_dict(policy.value.state_dict())
                        state.update(best=dict(best.value.state_dict()), best_profit=score.profit)
                state.update(rounds=index + 1, learner=learner.state())
                journal.save()
                bar.update()
        self._days_trained = rounds * learner.days
        return best

    def _check(self, policy: Policy) -> Policy:
        """Try the opportunity costs shifted and scaled, and keep what wins."""
        journal = self._journal
        with progress_bar("check", unit=" trials", show=self._progress) as bar:

            def trial(name: str, steps: int, candidate: Policy) -> np.ndarray:
                def measure() -> list[float]:
                    score = self._validation(candidate, light=True)
                    journal.log(f"check/{name}", score.profit, steps)
                    return score.daily.tolist()

                bar.update()
                return np.array(journal.once(f"check {name} {steps}", measure))

            policy, gain = correct(policy, trial)
        journal.once("check", lambda: self._keep_gain(policy, gain))
        return with_learned(policy, warnings=warnings_of(policy, gain, journal.state.get("curve", [])))

    def _keep_gain(self, policy: Policy, gain: float) -> None:
        self._journal.state["best_profit"] += gain
        shift, scale = learned(policy).correction
        for name, value in {"kept_shift": shift, "kept_scale": scale, "gain": gain}.items():
            self._journal.log(f"check/{name}", value, self._days_trained)

    def _search(self, policy: Policy, label: str, thrift: int = 1) -> Policy:
        """With a `thrift` over 1, on that many times fewer days and trials."""
        scorer = self._scorer(Stream.SEARCH, self._training.search_days // thrift)
        most = math.ceil(self._training.search_trials / thrift)
        with self._bar(f"{label} ({policy.settings.label})", most) as bar:
            trials = itertools.count()

            def profit(trial: Policy) -> float:
                number = next(trials)

                def measure() -> float:
                    measured = scorer(trial).profit
                    self._journal.log(f"search/{trial.settings.label}_profit", measured, number)
                    return measured

                bar.update()
                return self._journal.once(f"{label} {number}", measure)

            found = search(policy, profit, most)
            bar.total = bar.n
        return found

    def _validate(self, policy: Policy, key: str, step: int) -> float:
        def measure() -> float:
            score = self._validation(policy)
            self._log_validation(score, step)
            return score.profit

        return self._journal.once(key, measure)

    def _recalibrate(self, policy: Policy) -> Policy:
        tallies = []
        thrift = 1 if is_small(policy.scenario) or policy.settings.routing == "myopic" else _COSTLY
        days = affordable(self._training.calibration_days // thrift, policy.scenario)
        with self._bar("promises", _RECALIBRATIONS) as bar:
            for index in range(_RECALIBRATIONS):
                numbers = range(index * days // _RECALIBRATIONS, (index + 1) * days // _RECALIBRATIONS)
                tally = functools.partial(tally_outcomes, policy, numbers)
                tallies.append(self._journal.once(f"promises {index}", tally))
                policy = with_learned(policy, recalibration=fit_recalibration(tallies))
                bar.update()
        return policy

    def _log_round(self, table: np.ndarray, loss: float, days_before: int, seconds: float) -> None:
        log = self._journal.log
        totals = dict(zip(METRICS, table.T, strict=True))
        recent = self._journal.state.get("recent", [])
        days = len(table)
        curve = recent + totals["profit"].tolist()
        window = affordable(_CURVE_WINDOW, self._policy.scenario)
        for day in sorted({*range(_CURVE_EVERY, days, _CURVE_EVERY), days}):
            log("profit/training", np.mean(curve[: len(recent) + day][-window:]), days_before + day)
            if self._baseline is not None:
                log("profit/baseline", self._baseline, days_before + day)
        self._journal.state["recent"] = curve[-window:]
        log("value/loss", loss, days_before + days)
        log("speed/requests_per_second", totals["requests"].sum() / seconds, days_before + days)

    def _log_validation(self, score: Score, step: int) -> None:
        self._journal.log("profit/held_out", score.profit, step)
        self._journal.log("service/missed", score.missed, step)
        self._journal.log("service/acceptance", score.acceptance, step)

    def _bar(self, label: str, total: int, done: int = 0) -> Any:
        return progress_bar(label, total, done=done, show=self._progress)
