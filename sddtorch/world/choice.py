"""What customers pick (eq. 16 and 17)."""

import numpy as np

from sddtorch.jit import kernel

DECLINED = -1  # chose next-day delivery
REJECTED = -2  # was offered nothing else


@kernel
def choose(
    taste: np.ndarray, sensitivity: float, prices: np.ndarray, order: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the option of highest utility for each request in `order`. A NaN price is no offer."""
    for row, request in enumerate(order):
        choice = REJECTED
        best = 0.0
        for option in range(prices.shape[1]):
            utility = taste[request, option] - sensitivity * prices[row, option]
            if utility > best:
                choice = option
                best = utility
            elif choice == REJECTED and not np.isnan(utility):
                choice = DECLINED
        out[row] = choice
