"""The loop of every run: the planner, the simulated world, its record, and batches. Private."""

__all__: list[str] = []
