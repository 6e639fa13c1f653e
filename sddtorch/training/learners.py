"""Which method fits a value."""

from sddtorch.policies import Policy
from sddtorch.settings.training import Training
from sddtorch.training.least_squares import LeastSquares
from sddtorch.training.temporal_difference import TemporalDifference
from sddtorch.value.linear import LinearValue


def learner_for(policy: Policy, training: Training) -> LeastSquares | TemporalDifference:
    """A subclass of the linear value need not be linear, so it learns by gradient."""
    return (LeastSquares if type(policy.value) is LinearValue else TemporalDifference)(policy, training)
