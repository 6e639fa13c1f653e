"""A trained value, trained briefly again for other prices."""

from sddtorch.policy import Learned, Policy, with_learned
from sddtorch.settings.training import Training
from sddtorch.torch_state import with_gradients
from sddtorch.training.learners import learner_for
from sddtorch.weights import with_own_weights

_SHARE = 0.2  # of a whole run's rounds


@with_gradients
def refine(policy: Policy, training: Training) -> Policy:
    """A copy whose value has been through the last rounds of a run, which take the smallest steps."""
    refined = with_learned(with_own_weights(policy), correction=Learned().correction)  # of the old weights
    assert refined.value is not None
    refined.value.zero_grad()
    learner = learner_for(refined, training)
    rounds = max(1, round(_SHARE * learner.rounds))
    for index in range(learner.rounds - rounds, learner.rounds):
        learner.learn(index)
    refined.value.double()
    return refined
