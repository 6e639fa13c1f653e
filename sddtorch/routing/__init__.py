"""The compiled planner: fleet state, departures, on-time probability, insertion, moves and features. Private.

Only `driving` is ever handed real traffic. Everything else sees the fleet as it is now, and a belief.
"""

__all__: list[str] = []
