"""The exponential: a Weibull of shape 1."""

import numpy as np

from fastmaint.distributions.family import Family, Number

FAMILY = Family(
    scale=Number("mean"),
    quantile=lambda chance, mean: mean * -np.log1p(-chance),
    scipy={"expon": (None, "mean")},
)
