"""Which method fits a value."""

from sddtorch.policies import Policy
from sddtorch.settings.training import Training
from sddtorch.training.end_to_end import EndToEnd
from sddtorch.training.least_squares import LeastSquares
from sddtorch.training.temporal_difference import TemporalDifference
from sddtorch.value.linear import is_linear

Learner = LeastSquares | TemporalDifference | EndToEnd


def fits_value(policy: Policy) -> bool:
    """A value with nothing to train is a rule."""
    value = policy.value
    return policy.learns and value is not None and any(each.requires_grad for each in value.parameters())


def learner_for(policy: Policy, training: Training) -> LeastSquares | TemporalDifference:
    return (LeastSquares if is_linear(policy.value) else TemporalDifference)(policy, training)
