"""What really happens: demand, traffic and customers' tastes. Private."""

__all__: list[str] = []
