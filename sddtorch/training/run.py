"""A whole run: fit the value, search the price settings, and keep what does best on validation days."""

import functools
import itertools
import math
import sys
import time
from typing import Any

import numpy as np

from sddtorch.engine.effort import affordable, effort_of
from sddtorch.engine.record import METRICS
from sddtorch.policies import build_policy
from sddtorch.policy import Policy, is_users, learned, with_learned, with_settings
from sddtorch.progress import progress_bar
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training
from sddtorch.training.correction import correct, correction_warnings, curve_warnings
from sddtorch.training.end_to_end import EndToEnd
from sddtorch.training.gradient import has_stray_parameters
from sddtorch.training.journal import Journal
from sddtorch.training.learners import Learner, fits_value, learner_for
from sddtorch.training.recalibration import fit_recalibration, tally_outcomes
from sddtorch.training.scoring import Score, Scorer, paired_gain
from sddtorch.training.search import search, unset
from sddtorch.training.tariff import fit_tariff
from sddtorch.value.linear import coefficients, is_linear
from sddtorch.weights import set_weights, trains_own, trains_value, weights_of, with_own_weights
from sddtorch.world.days import Stream

_CURVE_WINDOW = 250  # days in the running average of the training curve
_CURVE_EVERY = 50
_RECALIBRATIONS = 2  # Promises change prices, which change who books, so one fit is not enough.
_LEAST_SCREEN = 20  # days; fewer cannot tell that a trial is behind
_STRAY = (
    "The prices use a parameter that is neither trained nor saved. Make it an attribute in __init__, as in "
    "self.level = nn.Parameter(...), and read it through self."
)


def _noted(policy: Policy, *notes: str) -> Policy:
    return with_learned(policy, warnings=(*learned(policy).warnings, *notes))


class Run:
    def __init__(self, policy: Policy, training: Training, journal: Journal, progress: bool) -> None:
        self._policy = policy
        self._training = training
        self._effort = effort_of(policy)
        self._journal = journal
        self._progress = progress
        self._validation = self._scorer(Stream.VALIDATION, training.validation_days)
        self._baseline: float | None = None
        self._days_trained = 0
        self._ascends = trains_own(policy) or (
            trains_value(policy) and (training.end_to_end or not policy.learns)
        )

    def complete(self, with_baseline: bool) -> Policy:
        policy = self._policy
        names = unset(policy)
        if with_baseline and (fits_value(policy) or self._ascends):
            # It is only a line on a chart, so it is tuned on fewer days.
            dist = self._search(self._plain("dist"), "baseline", self._training.search_days // 4)
            self._baseline = self._journal.once("baseline", lambda: self._validation(dist).profit)
        if fits_value(policy):
            start = dict.fromkeys(names, 0.0)
            if policy.settings.name == "opp" and names:  # Without a basis price, it would give service away.
                start["alpha"] = self._search(self._plain("fix"), "start").settings.alpha or 0.0
            policy = self._fit(with_settings(policy, **start))
        return self.finish(policy)

    def finish(self, policy: Policy) -> Policy:
        """Search, follow the gradient of profit and recalibrate, once the value is fitted."""
        journal = self._journal
        names = unset(self._policy)
        if names:
            found = self._search(with_settings(policy, **dict.fromkeys(names)), "search")
            score = self._validate(found, "searched", self._days_trained + 1)
            if unset(policy) or score > journal.once("unsearched", lambda: self._validation(policy).profit):
                policy = found
        if self._ascends:
            policy = self._ascend(policy)
        if is_users(policy) and has_stray_parameters(policy):
            policy = _noted(policy, _STRAY)
        if policy.settings.name == "tariff":
            with progress_bar("tariff", unit=" trials", show=self._progress) as bar:
                policy = with_learned(policy, tariff=fit_tariff(policy, self._training, bar.update))
        if policy.settings.belief == "calibrated":
            policy = self._recalibrate(policy)
        if not (fits_value(policy) or names or self._ascends):
            self._validate(policy, "given", 0)
        if is_linear(policy.value):
            for feature, minute, coefficient in coefficients(policy.value):
                journal.log(f"coefficients/{feature}", coefficient, minute)
        journal.best = policy
        journal.save(finished=True)
        for warning in learned(policy).warnings * self._progress:
            print(f"Note: {warning}", file=sys.stderr)
        return policy

    def _scorer(self, stream: Stream, days: int) -> Scorer:
        return Scorer(self._policy.scenario, learned(self._policy).seed, stream, days, self._effort.day_share)

    def _plain(self, name: str) -> Policy:
        own = self._policy.settings
        settings = PolicySettings(name, belief=own.belief, rules=own.rules, min_on_time=own.min_on_time)
        return build_policy(self._policy.scenario, settings)

    def _learn(
        self, label: str, best: Policy, learner: Learner, state: dict[str, Any], errors: float = 0.0
    ) -> None:
        """Go through a learner's rounds, and give `best` the weights that do best on validation days.

        Args:
            errors: Later weights are kept unless they are behind by this many standard errors.
        """
        journal = self._journal
        journal.best = best
        policy, rounds = learner.policy, learner.rounds
        done = state.get("rounds", 0)
        if "best" in state:
            kept = weights_of(best)
            set_weights({name: kept[name] for name in state["best"]}, state["best"])
        if 0 < done < rounds:
            learner.restore(state["learner"])
        validations = self._training.validations
        checks = {math.ceil(rounds * check / validations) for check in range(1, validations + 1)}
        with self._bar(label, rounds, done) as bar:
            for index in range(done, rounds):
                started = time.perf_counter()
                totals, loss = learner.learn(index)
                trained = self._days_trained + (index + 1) * learner.days
                self._log_round(totals, trained - learner.days, time.perf_counter() - started)
                journal.log(learner.figure, loss, trained)
                state["losses"] = [*state.get("losses", []), loss]
                if index + 1 in checks:
                    score = self._validation(policy, light=True)
                    self._log_validation(score, trained)
                    bar.set_postfix(validation=f"{score.profit:.2f}", refresh=False)
                    state["curve"] = [*state.get("curve", []), score.daily.tolist()]
                    doubt = errors and errors * paired_gain(score.daily, state["best_daily"])[1]
                    if score.profit >= state.get("best_profit", -np.inf) - doubt:
                        set_weights(weights_of(best), weights_of(policy))
                        state["best"] = {name: each.detach() for name, each in weights_of(best).items()}
                        state.update(best_profit=score.profit, best_daily=score.daily.tolist())
                state.update(rounds=index + 1, learner=learner.state())
                journal.save()
                bar.update()
        self._days_trained += rounds * learner.days

    def _ascend(self, policy: Policy) -> Policy:
        """Follow the gradient of profit. Its last steps are the smallest, so a tie goes to later weights."""
        learner = EndToEnd(with_own_weights(policy), self._training)
        if learner.fault:
            return _noted(policy, f"No parameter was trained by the gradient of profit. {learner.fault}")
        state = self._journal.state.setdefault("gradient", {})
        self._days_trained += bool(unset(self._policy))  # The search's result took a step on the curves.
        if "best_daily" not in state:
            score = self._validation(policy, light=True)
            state.update(best_profit=score.profit, best_daily=score.daily.tolist())
            if not self._days_trained:
                self._log_validation(score, 0)
        best = with_own_weights(policy)
        self._learn("gradient", best, learner, state, errors=1.0)
        notes = learner.notes(state["learner"])
        if "best" not in state:
            notes.append("The gradient's steps lost profit, so the weights from before them were kept.")
        return _noted(best, *notes)

    def _fit(self, policy: Policy) -> Policy:
        """Learn the value, and check it."""
        state = self._journal.state
        best = with_own_weights(policy)
        learner = learner_for(policy, self._training)
        self._learn("value", best, learner, state)
        if not (self._effort.check and learner.rounds):
            return best
        best, gain = self._check(best)
        warnings = correction_warnings(best, gain, learner.advice)
        if learner.by_gradient:
            warnings += curve_warnings(best, state.get("losses", []), state.get("curve", []), learner.advice)
        return with_learned(best, warnings=tuple(warnings))

    def _check(self, policy: Policy) -> tuple[Policy, float]:
        """The policy with its opportunity costs corrected, and what that gains a day."""
        journal = self._journal
        days = self._validation.days
        screen = max(len(days) // 4, _LEAST_SCREEN)
        first = np.array(journal.state.get("best_daily") or self._validation(policy, light=True).daily)

        def measure(name: str, steps: int, candidate: Policy, best: np.ndarray) -> list[float]:
            """Most trials lose, and the first quarter of the days shows it."""
            daily = self._validation(candidate, True, days[:screen]).daily
            if days[screen:] and paired_gain(daily, best)[0] > 0:
                daily = np.append(daily, self._validation(candidate, True, days[screen:]).daily)
            journal.log(f"check/{name}", best.mean() + paired_gain(daily, best)[0], steps)
            return daily.tolist()

        def trial(name: str, steps: int, candidate: Policy, best: np.ndarray) -> np.ndarray:
            bar.update()
            work = functools.partial(measure, name, steps, candidate, best)
            return np.array(journal.once(f"trial {name} {steps}", work))

        def log_result() -> None:
            shift, scale = learned(policy).correction
            for name, value in {"kept_shift": shift, "kept_scale": scale, "gain": gain}.items():
                journal.log(f"check/{name}", value, self._days_trained)

        with progress_bar("check", unit=" trials", show=self._progress) as bar:
            policy, gain = correct(policy, first, trial)
        journal.once("check", log_result)
        return policy, gain

    def _search(self, policy: Policy, label: str, days: int | None = None) -> Policy:
        scorer = self._scorer(Stream.SEARCH, days or self._training.search_days)
        most = self._training.search_trials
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
        share = self._effort.day_share * self._effort.calibration_share
        days = affordable(self._training.calibration_days, policy.scenario, share)
        with self._bar("promises", _RECALIBRATIONS) as bar:
            for index in range(_RECALIBRATIONS):
                numbers = range(index * days // _RECALIBRATIONS, (index + 1) * days // _RECALIBRATIONS)
                tally = functools.partial(tally_outcomes, policy, numbers)
                tallies.append(self._journal.once(f"promises {index}", tally))
                policy = with_learned(policy, recalibration=fit_recalibration(tallies))
                bar.update()
        return policy

    def _log_round(self, table: np.ndarray, days_before: int, seconds: float) -> None:
        log = self._journal.log
        totals = dict(zip(METRICS, table.T, strict=True))
        recent = self._journal.state.get("recent", [])
        days = len(table)
        curve = recent + totals["profit"].tolist()
        window = affordable(_CURVE_WINDOW, self._policy.scenario, self._effort.day_share)
        for day in sorted({*range(_CURVE_EVERY, days, _CURVE_EVERY), days}):
            log("profit/training", np.mean(curve[: len(recent) + day][-window:]), days_before + day)
            if self._baseline is not None:
                log("profit/baseline", self._baseline, days_before + day)
        self._journal.state["recent"] = curve[-window:]
        log("speed/requests_per_second", totals["requests"].sum() / seconds, days_before + days)

    def _log_validation(self, score: Score, step: int) -> None:
        self._journal.log("profit/held_out", score.profit, step)
        self._journal.log("service/missed", score.missed, step)
        self._journal.log("service/acceptance", score.acceptance, step)
        for name, sample in score.samples.items():
            self._journal.log_spread(f"offers/{name}", sample, step)

    def _bar(self, label: str, total: int, done: int = 0) -> Any:
        return progress_bar(label, total, done=done, show=self._progress)
