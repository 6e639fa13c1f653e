"""Fitting value functions and searching price settings. Private but for what `sddtorch` exports."""

__all__: list[str] = []
