"""The one place that says how customers choose: `model` gives shares, `kinds` names forms, `fit` estimates.

The paper's logit has closed forms for its best prices, in `pricing`. Everything else goes through `model`.
"""

__all__: list[str] = []
