import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before torch loads: tests run side by side

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def no_bars_for_slowness():
    """What a command prints must not depend on how busy the machine is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sddtorch.progress._QUICK_SECONDS", 3600)
        patch.setattr("sddtorch.progress._LINE_SECONDS", 3600)
        yield


@pytest.fixture(scope="session")
def make_policy():
    """Builds a policy without training it. Its value has seeded random weights, of a realistic size."""
    import torch

    from sddtorch import LinearValue, PolicySettings
    from sddtorch.policies import build_policy

    def make(scenario, name, **changes):
        policy = build_policy(scenario, PolicySettings(name, **changes))
        value, generator = policy.value, torch.Generator().manual_seed(0)
        with torch.no_grad():
            if isinstance(value, LinearValue):
                typical = torch.tensor([0.02, 0.002, 0.3, 0.01, -0.02])
                value.weight.copy_(typical * (2 * torch.rand(value.weight.shape, generator=generator) - 0.3))
            elif value is not None:
                value.scale.fill_(30.0)
                for weights in value.parameters():
                    weights.copy_(0.15 * torch.randn(weights.shape, generator=generator))
        return policy

    return make
