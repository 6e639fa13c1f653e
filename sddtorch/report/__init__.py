"""Self-contained HTML reports. Private."""

__all__: list[str] = []
