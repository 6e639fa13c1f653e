import math

import numpy as np
import pytest

from sddtorch.study import paper
from sddtorch.study.claims import claims
from sddtorch.study.findings import as_text
from sddtorch.study.grid import Cell, Method, grid
from sddtorch.study.report import write_report
from sddtorch.study.sample import CellSample, change
from sddtorch.study.store import StudyStore

BASIS = Cell("opt_basis", "stochastic", "gaussian", 80, 1, 2, "gaussian", 0)
DIST = BASIS._replace(policy="dist")


def test_instances_that_share_days_do_not_shrink_the_error(made_up):
    twins = CellSample({BASIS._replace(vehicles=count): made_up([1, 3]) for count in (1, 2, 3)})
    assert twins.estimate("revenue") == pytest.approx((2, 1, 2))


def test_a_comparison_leaves_out_cells_without_a_twin(made_up):
    cells = {BASIS: made_up([11, 33]), DIST: made_up([10, 30]), BASIS._replace(orders=120): made_up([90, 99])}
    ours, theirs = change(*CellSample(cells).pair("policy", "opt_basis", "dist"), "revenue")
    assert (ours.mean, ours.se) == pytest.approx((10, 0), abs=1e-9)  # 10 % more on either day
    assert theirs == pytest.approx(100 * (55.52 / paper.appendix()[DIST]["revenue"] - 1))


def test_intervals_cover_the_truth_19_times_in_20(made_up):
    generator, covered = np.random.default_rng(0), 0
    for _ in range(500):
        load = generator.gamma(2, 1, 200)
        new, old = (CellSample({BASIS: made_up(load, generator.poisson(rate * load))}) for rate in (0.6, 1))
        ours, _ = change(new, old, "missed", -1)
        covered += abs(ours.mean - 40) <= ours.half_width
    assert 460 <= covered <= 490


def test_verdicts(made_up):
    sample = CellSample(
        {
            BASIS: made_up([104, 104], [1, 1], near_accepted=[4, 4], far_accepted=[2, 2]),
            DIST: made_up([100, 100], near_accepted=[6, 6], far_accepted=[3, 3]),
            BASIS._replace(policy="opt"): made_up([100, 107]),
            BASIS._replace(belief="deterministic"): made_up([90, 90], [4, 4]),
            BASIS._replace(belief="misspecified"): made_up([52, 52]),
        }
    )
    found = [(claim.contrasts[0].ours, claim) for claim in claims(sample)]
    assert [(round(ours.mean, 1), claim.verdict(ours)) for ours, claim in found] == [
        (75, "holds"),
        (4, "does not hold"),
        (0.5, "undecided"),
        (-50, "does not hold"),
        (10, "holds"),
        (-10, "does not hold"),
    ]


def test_the_ceiling_allows_three_standard_errors(made_up):
    sample = CellSample({BASIS: made_up([77, 79]), DIST: made_up([76.8, 78.8])})  # 74.86 + 3 × 1
    assert sample.above_ceiling() == [BASIS]


def test_cells_of_edited_source_are_pointed_out(made_up):
    same = {BASIS: made_up([1, 2]), DIST: made_up([1, 2])}
    assert "states of" not in as_text(CellSample(same))
    assert "2 different states" in as_text(CellSample(same | {DIST: same[DIST]._replace(code="edited")}))


def test_the_papers_appendix_gives_its_tables_3_and_4(settings_of):
    cells = grid(settings_of())
    assert set(paper.appendix()) == set(cells)
    for (customers, vehicles, penalty), (*_, revenue) in paper.SERVICE_LEVELS.items():
        cell = BASIS._replace(customers=customers, vehicles=vehicles, penalty=penalty)
        assert paper.reported([cell], "revenue") == revenue
    row = [
        cell for cell in cells if cell.matches(policy="opt_basis", belief="stochastic", customers="uniform")
    ]
    assert [round(paper.reported(row, name), 1) for name in ("revenue", "accepted", "missed")] == [
        49,
        23.4,
        2.5,
    ]
    assert math.isnan(paper.reported([BASIS, BASIS._replace(travel="mixture")], "revenue"))


def report(folder, config, results):
    write_report(StudyStore(folder, Method.of(config)), CellSample(results), CellSample(results), failed=0)
    page = (folder / "report.html").read_text()
    assert ">nan" not in page
    return page, sorted(path.stem for path in folder.glob("figures/*.png"))


def test_the_report_of_a_wide_grid_has_everything(tmp_path, settings_of, made_up):
    config = settings_of("policy=[dist,opt_basis,joint]", "env=gaussian")
    results = {cell: made_up([30, 32]) for cell in grid(config)}
    curve = np.array([[1, 20], [2, 30]])
    results[BASIS] = results[BASIS]._replace(curves={"training": curve, "held_out": curve})
    page, pictures = report(tmp_path, config, results)
    assert pictures == [f"figure-{number}" for number in range(3, 9)]
    assert "Not in this grid" not in page
    for text in ("joint against opt_basis", "20.0/3.00", "12.1/2.24", "31.0/20.0/1.0", "Prokhorchuk"):
        assert text in page


def test_the_report_of_one_cell_says_what_it_lacks(tmp_path, settings_of, made_up):
    cell = Cell("fix", "calibrated", "cluster", 7.5, 9, 1, "mixture", 4)
    page, pictures = report(tmp_path, settings_of(), {cell: made_up([0, 0], [0, 0])})
    assert pictures == ["figure-3-mixture"]
    assert page.count("Not in this grid") == 7
