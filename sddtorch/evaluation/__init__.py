"""Policies side by side on identical unseen days."""

from sddtorch.evaluation.result import FILES, Evaluation
from sddtorch.evaluation.run import evaluate

__all__ = ["FILES", "Evaluation", "evaluate"]
