"""Trains and times a policy by the public API alone, so that it runs under any release. Prints JSON.

decider.py FOLDER POLICY ORDERS VEHICLES DAYS TRAINING THREADS
"""

import json
import sys
import time

import sddtorch


def main(folder: str, name: str, orders: str, vehicles: str, days: str, training: str, threads: str) -> None:
    scenario = sddtorch.Scenario(orders=int(orders), vehicles=int(vehicles))
    settings = sddtorch.PolicySettings(name, pricing="exact")
    sddtorch.train(scenario.replace(orders=5), settings, "quick", progress=False)  # fills the compile cache
    started = time.perf_counter()
    policy = sddtorch.train(scenario, settings, training, out=folder, progress=False)
    print(json.dumps(time.perf_counter() - started), flush=True)
    count = int(days)
    for _ in sys.stdin:  # a turn for each line
        started = time.perf_counter()
        found = sddtorch.evaluate(
            policy, days=count, baselines=False, threads=int(threads) or None, progress=False
        ).metrics()
        rate = found["requests"]["mean"] * count / (time.perf_counter() - started)
        print(json.dumps({"rate": rate, **found["revenue"]}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
