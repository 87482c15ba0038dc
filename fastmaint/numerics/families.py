"""The numbers by which compiled code knows the distribution families."""

WEIBULL = 0  # the exponential too, with a shape of 1
GAMMA = 1
LOGNORMAL = 2
LOGLOGISTIC = 3
NORMAL = 4
