"""A whole run: fit the value, search the price settings, and keep what does best on held-out days."""

import copy
import functools
import itertools
import time
from contextlib import ExitStack
from typing import Any

import numpy as np

from sddtorch.checks import InputError, one_of, whole
from sddtorch.engine.batches import serial_torch
from sddtorch.engine.record import METRICS
from sddtorch.files import PathLike, locked_folder
from sddtorch.policies import Policy, build_policy, learned, with_learned, with_settings
from sddtorch.progress import progress_bar
from sddtorch.scenario import Scenario
from sddtorch.settings import TRAININGS, PolicySettings, Training
from sddtorch.training import checkpoint
from sddtorch.training.journal import Journal
from sddtorch.training.least_squares import LeastSquares
from sddtorch.training.limits import check_size
from sddtorch.training.recalibration import fit_recalibration, tally_outcomes
from sddtorch.training.scoring import Score, Scorer, affordable
from sddtorch.training.search import search, unset
from sddtorch.training.tariff import fit_tariff
from sddtorch.training.temporal_difference import TemporalDifference
from sddtorch.value.linear import LinearValue
from sddtorch.world.days import Stream

_CURVE_WINDOW = 250  # days in the running average of the training curve
_CURVE_EVERY = 50
_RECALIBRATIONS = 2  # Promises change prices, which change who books, so one fit is not enough.


def train(
    scenario: Scenario,
    policy: str | type[Policy] | PolicySettings = "opt_basis",
    training: str | Training = "default",
    *,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Policy:
    """Train a policy on simulated days of `scenario`.

    Args:
        policy: A name, a subclass of `Policy`, or full settings.
        training: `default`, `quick`, `thorough`, or full settings.
        out: A folder for `checkpoint.pt` and TensorBoard's events. If it holds this same run, stopped or
            finished, the run goes on from there, to the same result as one that never stopped.
        overwrite: Start afresh, whatever `out` holds.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}.")
    settings = policy if isinstance(policy, PolicySettings) else PolicySettings(policy)
    training = (
        training if isinstance(training, Training) else TRAININGS[one_of("training", training, TRAININGS)]
    )
    check_size(scenario, settings)
    untrained = build_policy(scenario, settings, whole("seed", seed))
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(locked_folder(out))
        journal = Journal(untrained, training, folder, overwrite)
        if journal.finished is not None:
            return checkpoint.restore(journal.finished, trust=False, like=settings)
        stack.enter_context(serial_torch())
        stack.enter_context(journal)
        return _Run(untrained, training, journal, progress).complete(with_baseline=folder is not None)


def validation_profit(policy: Policy, training: Training) -> float:
    """A trained policy's mean profit on its validation days."""
    with serial_torch():
        return Scorer(policy.scenario, learned(policy).seed, Stream.VALIDATION, training.validation_days)(
            policy
        ).profit


def add_basis(opt: Policy, training: Training) -> Policy:
    """What `train` gives for `opt_basis`, from what it gave for `opt`: they learn the same linear value."""
    policy = build_policy(opt.scenario, opt.settings.replace(name="opt_basis"), learned(opt).seed)
    policy.value = opt.value
    run = _Run(policy, training, Journal(policy, training, None, overwrite=False), progress=False)
    with serial_torch():
        return run.finish(run.adopt(with_settings(policy, alpha=0.0, gamma=0.0)))


class _Run:
    def __init__(self, policy: Policy, training: Training, journal: Journal, progress: bool) -> None:
        self._policy, self._training, self._journal, self._progress = policy, training, journal, progress
        self._on_search_days = Scorer(
            policy.scenario, learned(policy).seed, Stream.SEARCH, training.search_days
        )
        self._on_held_out = Scorer(
            policy.scenario, learned(policy).seed, Stream.VALIDATION, training.validation_days
        )
        self._baseline: float | None = None
        self._days_trained = 0

    def complete(self, with_baseline: bool) -> Policy:
        policy, journal, names = self._policy, self._journal, unset(self._policy)
        if policy.learns:
            if with_baseline:
                dist = self._search(self._plain("dist"), "baseline")
                self._baseline = journal.once("baseline", lambda: self._on_held_out(dist).profit)
            start = dict.fromkeys(names, 0.0)
            if policy.settings.name == "opp" and names:  # Without a basis price, it would give service away.
                start["alpha"] = self._search(self._plain("fix"), "start").settings.alpha or 0.0
            policy = self._fit(with_settings(policy, **start))
        return self.finish(policy)

    def adopt(self, fitted: Policy) -> Policy:
        """Take a policy whose value was fitted elsewhere as the best so far."""
        self._journal.state["best_profit"] = self._on_held_out(fitted).profit
        return fitted

    def finish(self, policy: Policy) -> Policy:
        """Search and recalibrate, once the value is fitted."""
        journal, names = self._journal, unset(self._policy)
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
        return policy

    def _plain(self, name: str) -> Policy:
        own = self._policy.settings
        settings = PolicySettings(name, belief=own.belief, rules=own.rules, min_on_time=own.min_on_time)
        return build_policy(self._policy.scenario, settings)

    def _fit(self, policy: Policy) -> Policy:
        """Learn the value function in rounds, and return the policy that did best on held-out days."""
        journal, state, best = self._journal, self._journal.state, copy.copy(policy)
        assert policy.value is not None
        best.value, journal.best = copy.deepcopy(policy.value), best
        learner = (LeastSquares if type(policy.value) is LinearValue else TemporalDifference)(
            policy, self._training
        )
        rounds, done = learner.rounds, state.get("rounds", 0)
        if "best" in state:
            best.value.load_state_dict(state["best"])
        if 0 < done < rounds:
            learner.restore(state["learner"])
        checks = {
            -(-rounds * check // self._training.validations)
            for check in range(1, self._training.validations + 1)
        }
        with self._bar("value", rounds, done) as bar:
            for index in range(done, rounds):
                started = time.perf_counter()
                totals, loss = learner.learn(index)
                self._log_round(totals, loss, index * learner.days, time.perf_counter() - started)
                if index + 1 in checks:
                    score = self._on_held_out(policy, light=True)
                    self._log_held_out(score, (index + 1) * learner.days)
                    bar.set_postfix(validation=f"{score.profit:.2f}", refresh=False)
                    if score.profit >= state.get("best_profit", -np.inf):
                        best.value.load_state_dict(policy.value.state_dict())
                        state.update(best=dict(best.value.state_dict()), best_profit=score.profit)
                state.update(rounds=index + 1, learner=learner.state())
                journal.save()
                bar.update()
        self._days_trained = rounds * learner.days
        return best

    def _search(self, policy: Policy, label: str) -> Policy:
        with self._bar(f"{label} ({policy.settings.label})", self._training.search_trials) as bar:
            trials = itertools.count()

            def profit(trial: Policy) -> float:
                number = next(trials)

                def measure() -> float:
                    measured = self._on_search_days(trial).profit
                    self._journal.log(f"search/{trial.settings.label}_profit", measured, number)
                    return measured

                bar.update()
                return self._journal.once(f"{label} {number}", measure)

            found = search(policy, profit, self._training.search_trials)
            bar.total = bar.n
        return found

    def _validate(self, policy: Policy, key: str, step: int) -> float:
        def measure() -> float:
            score = self._on_held_out(policy)
            self._log_held_out(score, step)
            return score.profit

        return self._journal.once(key, measure)

    def _recalibrate(self, policy: Policy) -> Policy:
        policy, tallies = copy.copy(policy), []
        days = affordable(self._training.calibration_days, policy.scenario)
        with self._bar("promises", _RECALIBRATIONS) as bar:
            for index in range(_RECALIBRATIONS):
                numbers = range(index * days // _RECALIBRATIONS, (index + 1) * days // _RECALIBRATIONS)
                tally = functools.partial(tally_outcomes, policy, numbers)
                tallies.append(self._journal.once(f"promises {index}", tally))
                policy = with_learned(policy, recalibration=fit_recalibration(tallies))
                bar.update()
        return policy

    def _log_round(self, table: np.ndarray, loss: float, days_before: int, seconds: float) -> None:
        log, totals = self._journal.log, dict(zip(METRICS, table.T, strict=True))
        recent, days = self._journal.state.get("recent", []), len(table)
        curve = recent + totals["profit"].tolist()
        for day in sorted({*range(_CURVE_EVERY, days, _CURVE_EVERY), days}):
            log("profit/training", np.mean(curve[: len(recent) + day][-_CURVE_WINDOW:]), days_before + day)
            if self._baseline is not None:
                log("profit/baseline", self._baseline, days_before + day)
        self._journal.state["recent"] = curve[-_CURVE_WINDOW:]
        log("value/loss", loss, days_before + days)
        log("speed/requests_per_second", totals["requests"].sum() / seconds, days_before + days)

    def _log_held_out(self, score: Score, step: int) -> None:
        self._journal.log("profit/held_out", score.profit, step)
        self._journal.log("service/missed", score.missed, step)
        self._journal.log("service/acceptance", score.acceptance, step)

    def _bar(self, label: str, total: int, done: int = 0) -> Any:
        return progress_bar(label, total, done=done, show=self._progress)
