"""From policies to their comparison on the same test days."""

from sddtorch.checks import flag
from sddtorch.engine.workers import using_cores
from sddtorch.evaluation import contenders
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.limits import check_trace, checked_counts
from sddtorch.evaluation.outcome import play
from sddtorch.evaluation.trace import Trace
from sddtorch.progress import progress_bar
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.training import Training, checked_training


def compare(
    policies: contenders.Policies,
    scenario: Scenario | None,
    *,
    days: int,
    seed: int,
    baselines: bool,
    training: str | Training,
    threads: int | None,
    progress: bool,
    trace: bool,
    split: bool,
) -> tuple[Comparison, Trace | None]:
    """The comparison, and the subject's trace if it is asked for. `evaluate` describes the arguments."""
    found = contenders.given(policies)
    scenario = next(iter(found.values())).policy.scenario if scenario is None else scenario
    check_scenario(scenario)
    days, seed, threads = checked_counts(days, seed, threads)
    training = checked_training(training)
    if flag("trace", trace):
        check_trace(days, scenario)
    split = flag("split", split)
    contenders.add_without_rules(found)
    if flag("baselines", baselines):
        with using_cores(threads):
            contenders.add_baselines(found, scenario, training, seed, progress)
            if split:
                contenders.add_split(found, training, progress)
    traces = {next(iter(found)): Trace()} if trace else {}
    counts = {name: contenders.days_for(each, scenario, days) for name, each in found.items()}
    with progress_bar("evaluate", sum(counts.values()), unit="day", show=progress) as bar:
        outcomes = {
            name: play(each, scenario, counts[name], seed, threads, bar.update, traces.get(name))
            for name, each in found.items()
        }
    comparison = Comparison(scenario, seed, outcomes)
    return comparison, traces.get(comparison.name)
