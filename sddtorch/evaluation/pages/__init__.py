"""The reports of evaluations, fleet sweeps and error bars. Private."""

__all__: list[str] = []
