"""The loop that every door shares: the planner, the simulated world, its record, and batches. Private."""

__all__: list[str] = []
