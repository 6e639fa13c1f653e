"""The worth of a fleet's state in later business. Private but for what `sddtorch` exports."""

__all__: list[str] = []
