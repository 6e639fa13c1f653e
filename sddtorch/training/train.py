"""Training a policy, from a scenario to a checkpoint."""

from contextlib import ExitStack

from sddtorch.checks import whole
from sddtorch.engine.effort import effort_of, resolve_effort
from sddtorch.engine.workers import serial_torch, using_cores
from sddtorch.files import PathLike, locked_folder
from sddtorch.policies import assemble_policy, build_policy
from sddtorch.policy import Policy, learned, with_learned, with_recipe, with_settings
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training, checked_training
from sddtorch.torch_state import with_gradients
from sddtorch.training import checkpoint
from sddtorch.training.journal import Journal
from sddtorch.training.limits import check_size
from sddtorch.training.migration import stored_effort, stored_network
from sddtorch.training.run import Run
from sddtorch.training.scoring import Scorer
from sddtorch.world.days import Stream


@with_gradients
def train(
    scenario: Scenario,
    policy: str | type[Policy] | PolicySettings = "opt_basis",
    training: str | Training = "default",
    *,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    threads: int | None = None,
) -> Policy:
    """Train a policy on simulated days of `scenario`.

    Args:
        policy: A name, a subclass of `Policy`, or full settings.
        training: `default`, `quick`, `thorough`, `end_to_end`, or full settings.
        out: A folder for `checkpoint.pt` and TensorBoard's events. If it holds this same run, stopped or
            finished, the run goes on from there, to the same result as one that never stopped.
        overwrite: Start afresh, whatever `out` holds.
        progress: Show progress, and say if the result failed training's check on itself.
        threads: How many cores to use; by default all, up to 8. No result depends on it.
    """
    check_scenario(scenario)
    settings = policy if isinstance(policy, PolicySettings) else PolicySettings(policy)
    training = checked_training(training)
    check_size(scenario, settings)
    untrained = untrained_policy(scenario, settings, training, whole("seed", seed))
    with ExitStack() as stack:
        stack.enter_context(using_cores(threads))
        folder = None if out is None else stack.enter_context(locked_folder(out))
        journal = Journal(untrained, training, folder, overwrite)
        if journal.finished is not None:
            return checkpoint.restore(journal.finished, trust=False, like=settings)
        if journal.stopped is not None:  # It goes on with the network and the effort that it began with.
            effort = stored_effort(journal.stopped, untrained) or learned(untrained).effort
            untrained = assemble_policy(scenario, untrained.settings, seed, stored_network(journal.stopped))
            untrained = with_learned(untrained, effort=effort)
        run = checkpoint.plain({"training": training, "settings": untrained.settings})
        untrained = with_recipe(untrained, checkpoint.recipe(run))
        stack.enter_context(serial_torch())
        stack.enter_context(journal.logging())
        return Run(untrained, training, journal, progress).complete(with_baseline=folder is not None)


def untrained_policy(scenario: Scenario, settings: PolicySettings, training: Training, seed: int) -> Policy:
    """The policy that a run starts from, with its effort resolved."""
    policy = build_policy(scenario, settings, seed)
    return with_learned(policy, effort=resolve_effort(policy, training.effort)._asdict())


def validation_profit(policy: Policy, training: Training) -> float:
    """A trained policy's mean profit on its validation days."""
    days = training.validation_days, effort_of(policy).day_share
    scorer = Scorer(policy.scenario, learned(policy).seed, Stream.VALIDATION, *days)
    with using_cores(None):
        return scorer(policy).profit


@with_gradients
def add_basis(opt: Policy, training: Training) -> Policy:
    """What `train` gives for `opt_basis`, from what it gave for `opt`: they learn the same linear value."""
    policy = build_policy(opt.scenario, opt.settings.replace(name="opt_basis"), learned(opt).seed)
    policy = with_learned(policy, **learned(opt)._replace(recalibration=None)._asdict())
    policy.value = opt.value
    run = Run(policy, training, Journal(policy, training, None, overwrite=False), progress=False)
    with serial_torch():
        return run.finish(with_settings(policy, alpha=0.0, gamma=0.0))
