"""Trains and tests `joint` on one operation, under whichever checkout is on the path. Writes JSON.

learning_case.py OPERATION SEED RESULT_FILE SHOP_FOLDER [VOCCIA_FOLDER]
"""

import csv
import json
import sys
import time
from pathlib import Path

import numpy as np
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import sddtorch
from sddtorch import Area, PolicySettings, PriceRules, Scenario, Travel

TEST_REQUESTS = 300_000  # bounds the test days of a large operation


def shop(folder: Path, vehicles: int) -> Scenario:
    """The shop of docs/your-data.md, with drawn test days in place of its seven real ones."""
    if not (folder / "scenario.yaml").exists():
        from sddtorch.data import calibrate, write_example

        logs = write_example(folder / "logs", overwrite=True)
        money = {"margin_rate": 0.25, "walk_away": 0.5, "cost_per_km": 0.2, "cost_per_paid_hour": 16}
        files = (logs / f"{name}.csv" for name in ("orders", "trips", "choices"))
        calibrate(*files, out=folder, overwrite=True, depot=[52.52, 13.405], currency="EUR", **money)
    return sddtorch.load_scenario(folder).replace(vehicles=vehicles, held_out=None)


def grocer() -> Scenario:
    env = yaml.safe_load((Path(__file__).parent.parent / "conf/env/grocer.yaml").read_text())
    del env["defaults"]
    return Scenario(**env | {"area": Area(**env["area"])})


def voccia(file: Path) -> Scenario:
    """A set of Voccia, Campbell and Thomas (2019), from rows of `part,day,minute,x,y`.

    Every customer takes the one option at its fixed price of 1, so profit counts the requests served. Travel
    is Manhattan, in whole seconds rounded up, and the farthest customer is 60 minutes from the depot.
    """
    rows = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
    table = np.column_stack([rows[name] for name in ("day", "minute", "x", "y")]).astype(float)
    train, test = (table[rows["part"] == part] for part in ("train", "test"))
    sites = np.concatenate([[[0.0, 0.0]], np.unique(table[:, 2:], axis=0)])
    blocks = np.abs(sites[:, None] - sites).sum(-1)
    pace = 60 / blocks[0].max()
    seconds = np.ceil(blocks * pace * 60 - 1e-9)
    return Scenario(
        area=Area("empirical", max_distance=np.hypot(*sites.T).max(), places=train[:, 2:]),
        travel=Travel(pace=pace, pace_sd=0.0, min_pace=pace, max_pace=pace),
        held_out=test,
        orders=len(train) / len(np.unique(train[:, 0])),
        vehicles=3 if file.stem.endswith("hom_2") else 1,
        last_order=480,
        shift_end=540,
        loading=0,
        service=0,
        deadlines=(120,),
        utilities=(12,),
        penalty=10,
    ).with_roads(sites, seconds / 60, blocks)


def operation(name: str, shop_folder: Path, voccia_folder: Path) -> tuple[Scenario, PolicySettings, int]:
    """The scenario, the policy and the number of test days."""
    kind, _, size = name.partition("-")
    joint = PolicySettings("joint")
    if kind == "voccia":
        fixed_price = joint.replace(rules=PriceRules(floor=1, cap=1))
        return voccia(voccia_folder / f"{size}.csv"), fixed_price, 30
    if kind == "shop":
        scenario = shop(shop_folder, int(size))
    elif kind == "grocer":
        scenario = grocer()
    else:
        orders, vehicles = map(int, size.split("x"))
        scenario = Scenario(kind, orders=orders, vehicles=vehicles)
    return scenario, joint, min(500, int(TEST_REQUESTS / scenario.orders))


def main(name: str, seed: str, result: str, shop_folder: str, voccia_folder: str = "") -> None:
    scenario, settings, days = operation(name, Path(shop_folder), Path(voccia_folder))
    run = Path(result).with_suffix("")
    started = time.process_time()
    policy = sddtorch.train(scenario, settings, seed=int(seed), out=run, progress=False, threads=1)
    trained = time.process_time()
    evaluation = sddtorch.evaluate(policy, days=days, baselines=False, threads=1, progress=False)
    tested = time.process_time()
    evaluation.save(run / "evaluation", overwrite=True)
    with (run / "evaluation" / "days.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == evaluation.names[0]]
    events = EventAccumulator(str(run)).Reload()
    found = {
        "losses": [each.value for each in events.Scalars("value/loss")],
        "validations": [each.value for each in events.Scalars("profit/held_out")],
        "check_gain": events.Scalars("check/gain")[-1].value,
        "training_seconds": trained - started,
        "test_seconds": tested - trained,
        **{metric: [float(row[metric]) for row in rows] for metric in ("profit", "served", "missed")},
    }
    Path(result).write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
