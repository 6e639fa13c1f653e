"""Which method fits a value."""

from sddtorch.policy import Policy
from sddtorch.settings.training import Training
from sddtorch.training.end_to_end import EndToEnd
from sddtorch.training.least_squares import LeastSquares
from sddtorch.training.temporal_difference import TemporalDifference
from sddtorch.value.linear import is_linear
from sddtorch.weights import trains_value

Learner = LeastSquares | TemporalDifference | EndToEnd


def fits_value(policy: Policy) -> bool:
    return policy.learns and trains_value(policy)


def learner_for(policy: Policy, training: Training) -> LeastSquares | TemporalDifference:
    """Least squares would overwrite a weight that is frozen."""
    if is_linear(policy.value) and all(each.requires_grad for each in policy.value.parameters()):
        return LeastSquares(policy, training)
    return TemporalDifference(policy, training)
