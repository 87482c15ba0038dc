"""The exponential: a Weibull of shape 1."""

import numpy as np

from fastmaint.distributions.family import Family, Number, Spelling, rate_of

FAMILY = Family(
    scale=Number("mean"),
    quantile=lambda chance, mean: mean * -np.log1p(-chance),
    scipy={"expon": (None, "mean")},
    spellings=rate_of("mean") | {"scale": Spelling("mean")},
    doubtful={"lambda": "give failures per unit time as rate, or the time to one as mean"},
)
