"""report.html and figures/: the paper's tables and figures from our cells, beside its own numbers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from sddtorch.evaluation.summary import ratio
from sddtorch.files import atomic
from sddtorch.report.page import Page
from sddtorch.scenario import Scenario
from sddtorch.settings.training import TRAININGS
from sddtorch.study import figures, findings, paper
from sddtorch.study.claims import claims
from sddtorch.study.findings import shown
from sddtorch.study.grid import SWEPT, Cell
from sddtorch.study.sample import CellSample
from sddtorch.study.store import FIGURES, REPORT, Result, StudyStore

_MOST_PANELS = 3


def write_report(store: StudyStore, sample: CellSample, with_sweep: CellSample, failed: int) -> None:
    method = store.method
    training = next((name for name, each in TRAININGS.items() if each == method.training), "custom")
    page = Page(
        "The paper's study, reproduced",
        f"{len(sample):,} cells, each trained or searched on its own and tested on {method.days:,} unseen "
        f"days. The paper is {paper.CITATION}.",
    )
    axes = [f"{axis}=[{','.join(map(str, sample.values(axis)))}]" for axis in Cell._fields]
    settings = f"training={training} days={method.days} pricing={method.pricing} vfa={method.vfa or 'null'}"
    page.code(f"{' '.join(axes)}\n{settings} (sddtorch {method.sddtorch})")
    if failed:
        page.note(f"{failed:,} of the cells failed and are left out, so means may cover different instances.")
    if warning := findings.mixed_code(sample):
        page.note(warning)
    (page.note if sample.above_ceiling() else page.paragraph)(
        f"{findings.ceiling(sample)} The ceiling, {Scenario().best_margin:.4f} a request, is the expected "
        "revenue of an unlimited fleet that is never late."
    )
    (store.folder / FIGURES).mkdir(exist_ok=True)
    for travel, part in sample.split("travel").items():
        named = len(sample.values("travel")) > 1 or travel != "gaussian"
        chapter = _Chapter(page, store.folder / FIGURES, part, travel if named else "")
        chapter.write(with_sweep.where(travel=travel, **SWEPT))
    page.write(store.folder / REPORT)


class _Chapter:
    """Everything about one family of travel times."""

    def __init__(self, page: Page, folder: Path, sample: CellSample, travel: str) -> None:
        self._page = page
        self._folder = folder
        self._sample = sample
        self._travel = travel
        self._stochastic = sample.where(belief="stochastic")

    def write(self, swept: CellSample) -> None:
        self._overview()
        self._claims()
        self._service_levels()
        self._policies_by_area()
        self._section("Figure 3: what customers choose")
        with self._figure(3, "Shares of the logit model when every option is offered.", (7, 3)) as figure:
            figures.choice_shares(figure)
        self._training()
        self._section("Figure 5: the gain from modelling uncertain travel")
        basis = self._sample.where(policy="opt_basis")
        pair = basis.pair("belief", "stochastic", "deterministic")
        self._improvements(5, "opt_basis with the stochastic belief against the deterministic one", *pair)
        self._section("Figure 6: the gain over distance-based prices")
        pair = self._stochastic.pair("policy", "opt_basis", "dist")
        self._improvements(6, "opt_basis against dist, both with the stochastic belief", *pair)
        self._fairness()
        self._penalties(swept)

    def _overview(self) -> None:
        self._section("Policies and beliefs")
        self._page.table(
            *findings.overview(self._sample),
            "Means a day ± standard error; revenue is net of penalties. Instances share their random numbers "
            "day by day, so errors are taken across days of the average over cells. The paper's means are "
            "over the same instances, from its Tables 6 to 50; a dash means that it lacks one of them.",
        )

    def _claims(self) -> None:
        self._section("The paper's claims")
        if not (found := claims(self._sample)):
            return self._missing("two policies or two beliefs to compare")
        self._page.paragraph(
            "Each comparison is paired on the same instances and days. A claim holds if the whole 95 % "
            "interval is over its threshold, and does not if the whole is under it. Intervals cover the "
            "randomness of the test days, not that of training."
        )
        for claim in found:
            self._page.note(claim.title)
            caption = f"In {claim.measure}. The threshold is {claim.threshold:g}."
            self._page.table(*findings.evidence(claim), caption)
        return None

    def _service_levels(self) -> None:
        self._section("Table 3: service levels")
        rows = []
        for (customers, vehicles, penalty), theirs in paper.SERVICE_LEVELS.items():
            instance = self._stochastic.where(
                customers=customers, orders=80, vehicles=vehicles, penalty=penalty
            )
            policies = [name for name in ("opt_basis", "joint") if instance.where(policy=name)]
            lines = {name: _service_level(instance.where(policy=name)) for name in policies}
            if lines and instance.values("travel") == ["gaussian"]:
                lines["paper"] = theirs
            for index, (source, (shares, prices, revenue)) in enumerate(lines.items()):
                label = "" if index else f"{customers}, {vehicles}, {penalty}"
                options = [f"{shown(s, '.1f')}/{shown(p)}" for s, p in zip(shares, prices, strict=False)]
                rows.append([label, source, *options, *(shown(s, ".1f") for s in shares[3:]), shown(revenue)])
        if not rows:
            return self._missing("opt_basis with the stochastic belief, 80 orders and 1 or 3 vehicles")
        return self._page.table(
            ["customers, vehicles, penalty", "", *figures.OPTIONS, "next day", "rejected", "revenue"],
            rows,
            "Percentage of requests / mean price paid, at 80 orders with the stochastic belief. The paper's "
            "rows are opt_basis: their revenues are those of that policy in its appendix.",
        )

    def _policies_by_area(self) -> None:
        self._section("Table 4: policies and beliefs by area")
        policies = self._sample.values("policy")
        for customers, area in self._sample.split("customers").items():
            rows = []
            for belief, with_belief in area.split("belief").items():
                parts = [with_belief.where(policy=policy) for policy in policies]
                rows.append([belief, *(_triple(part, CellSample.mean) for part in parts)])
                if set(theirs := [_triple(part, CellSample.reported) for part in parts]) != {"–"}:
                    rows.append(["paper", *theirs])
            self._page.table([customers, *policies], rows)
        self._page.paragraph(
            "Revenue/accepted/missed a day. The paper's rows are means of its appendix over the same "
            "instances. Its printed Table 4 agrees with its appendix except for dist with gaussian customers "
            "and the deterministic belief: 63.1/32.2/1.7 as printed, 63.7/34.6/1.8 from the appendix.",
        )

    def _training(self) -> None:
        self._section("Figure 4: training")
        curves: dict[tuple[bool, str], tuple[Cell, Result]] = {}
        for cell, result in self._sample.results.items():
            if "training" in result.curves:
                curves.setdefault((cell.policy == "joint", cell.customers), (cell, result))
        if not curves:
            return self._missing("opt_basis with the stochastic belief, 80 orders, 1 vehicle and penalty 2")
        chosen = dict(curves[key] for key in sorted(curves, reverse=True)[:_MOST_PANELS])
        with self._figure(4, f"The cells {', '.join(cell.name for cell in chosen)}.") as figure:
            figures.training_curves(figure, CellSample(chosen))
        return None

    def _improvements(self, number: int, what: str, new: CellSample, old: CellSample) -> None:
        if not new:
            return self._missing(what)
        caption = f"{what}. The paper's points are worked out from its appendix."
        with self._figure(number, caption, (9, 1.4 + 0.26 * len(figures.segments(new)))) as figure:
            figures.improvements(figure, new, old)
        return None

    def _fairness(self) -> None:
        self._section("Figure 7: fairness by distance")
        instances = {}
        for customers, area in self._stochastic.split("customers").items():
            if cells := [cell for cell in area.results if cell.policy in ("dist", "opt_basis", "joint")]:
                cell = min(cells, key=lambda c: (abs(c.orders - 80), c.vehicles, abs(c.penalty - 2)))
                title = f"{customers}: {cell.orders} orders, fleet of {cell.vehicles}, penalty {cell.penalty}"
                instances[title] = area.where(
                    orders=cell.orders, vehicles=cell.vehicles, penalty=cell.penalty
                )
        if not instances:
            return self._missing("dist or opt_basis with the stochastic belief")
        caption = "With the stochastic belief. Each point is a tenth of the requests."
        with self._figure(7, caption, (9, 0.7 + 2.7 * len(instances))) as figure:
            figures.fairness(figure, instances)
        return None

    def _penalties(self, swept: CellSample) -> None:
        self._section("Figure 8: the penalty")
        what = "opt_basis with the stochastic belief, gaussian customers, 80 orders and 1 vehicle"
        if len(swept.values("penalty")) < 2:
            return self._missing(f"{what}, at two penalties or more")
        with self._figure(8, f"{what}, trained for each penalty.", (9, 5.4)) as figure:
            figures.penalty_sweep(figure, swept)
        return None

    def _section(self, heading: str) -> None:
        self._page.section(f"{heading} ({self._travel} travel)" if self._travel else heading)

    def _missing(self, what: str) -> None:
        self._page.paragraph(f"Not in this grid. It needs {what}.")

    @contextmanager
    def _figure(self, number: int, caption: str, size: tuple[float, float] = (9, 3.4)) -> Iterator[Figure]:
        name = "-".join(filter(None, ["figure", str(number), self._travel]))
        with self._page.figure(f"Figure {number}", caption, size) as figure:
            yield figure
            with atomic(self._folder / f"{name}.png") as file:
                figure.savefig(file, format="png", dpi=120, metadata={"Software": None})


def _service_level(sample: CellSample) -> tuple[tuple[float, ...], tuple[float, ...], float]:
    """In the layout of `paper.SERVICE_LEVELS`."""
    accepted, paid, requests = (sample.total("by_option", name) for name in ("accepted", "paid", "requests"))
    others = [sample.mean(name) / max(sample.mean("requests"), 1e-9) for name in ("declined", "rejected")]
    shares = (*ratio(accepted, requests), *others)
    return tuple(100 * share for share in shares), tuple(ratio(paid, accepted)), sample.mean("revenue")


def _triple(sample: CellSample, mean: Callable[[CellSample, str], float]) -> str:
    values = [mean(sample, name) for name in ("revenue", "accepted", "missed")] if sample else [math.nan]
    return "–" if math.isnan(values[0]) else "/".join(f"{value:.1f}" for value in values)
