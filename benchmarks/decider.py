"""Trains and times a policy by the public API alone, so that it runs under any release. Prints JSON.

decider.py FOLDER POLICY ORDERS VEHICLES DAYS
"""

import json
import sys
import time

import sddtorch


def main(folder: str, name: str, orders: str, vehicles: str, days: str) -> None:
    scenario = sddtorch.Scenario(orders=int(orders), vehicles=int(vehicles))
    settings = sddtorch.PolicySettings(name, pricing="exact")
    sddtorch.train(scenario.replace(orders=5), settings, "quick", progress=False)  # fills the compile cache
    started = time.perf_counter()
    policy = sddtorch.train(scenario, settings, out=folder, progress=False)
    print(json.dumps(time.perf_counter() - started), flush=True)
    for line in sys.stdin:  # A turn for each line, of this share of the days.
        started = time.perf_counter()
        count = max(round(float(line) * int(days)), 2)
        found = sddtorch.evaluate(policy, days=count, baselines=False, progress=False).metrics()
        rate = found["requests"]["mean"] * count / (time.perf_counter() - started)
        print(json.dumps({"rate": rate, **found["revenue"]}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
