"""A checkpoint from before efforts were stored keeps the search that it was trained with."""

import pytest
import torch

import sddtorch


@pytest.mark.parametrize(("orders", "places", "passes"), [(200, 8, 4), (201, 5, 2)])
def test_version_2_has_the_short_search_above_200_orders(make_policy, tmp_path, orders, places, passes):
    old, new = tmp_path / "old.pt", tmp_path / "new.pt"
    sddtorch.save(make_policy(sddtorch.Scenario(orders=orders), "joint", vfa="linear"), old)
    stored = torch.load(old, weights_only=True)
    del stored["effort"]
    torch.save(stored | {"version": 2}, old)
    sddtorch.save(sddtorch.load(old), new)
    effort = torch.load(new, weights_only=True)["effort"]
    assert (effort["places"], effort["move_passes"]) == (places, passes)
