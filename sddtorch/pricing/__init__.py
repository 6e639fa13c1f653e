"""The logit pricing problem of eq. 15, and its solvers. Private but for what `sddtorch` exports."""

__all__: list[str] = []
