"""From policies to an `Evaluation`."""

from sddtorch.checks import flag
from sddtorch.engine.workers import using_cores
from sddtorch.evaluation import contenders
from sddtorch.evaluation.books import compare_books
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.limits import check_trace, checked_counts
from sddtorch.evaluation.outcome import play
from sddtorch.evaluation.result import Evaluation
from sddtorch.evaluation.trace import Trace
from sddtorch.progress import progress_bar
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.training import Training, checked_training


def evaluate(
    policies: contenders.Policies,
    scenario: Scenario | None = None,
    *,
    days: int = 1000,
    seed: int = 0,
    baselines: bool = True,
    training: str | Training = "default",
    threads: int | None = None,
    progress: bool = True,
    trace: bool = False,
    split: bool = True,
) -> Evaluation:
    """Run policies through the same test days, which no training or search has seen.

    Args:
        policies: One policy, a list, or a dict by name. The first is the subject of the report. If it has
            price rules, it is also run without them.
        scenario: The world to run in; by default the subject's own.
        baselines: Also run `dist` and `fix`, tuned for `scenario` with the subject's belief, price rules
            and `min_on_time`, and the scenario's present prices if it has any.
        training: How long to tune the baselines.
        threads: How many batches of days run at once; by default one a core, up to 8. No result depends
            on it.
        trace: Keep every request and tour of the subject, which `save` writes as `requests.csv` and
            `tours.csv`.
        split: Split each gain into routing and pricing, by also running the baselines on the subject's
            routing, where that differs.
    """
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
    return Evaluation(
        Findings(scenario, seed, outcomes, compare_books(scenario, seed=seed)), *traces.values()
    )
