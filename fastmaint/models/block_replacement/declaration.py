"""The inputs, outputs and example of `block_replacement`."""

import math

from fastmaint.distributions import TIMES
from fastmaint.domains import NON_NEGATIVE, POSITIVE_OR_NEVER
from fastmaint.models.contract import Dynamics, Model, Output, Parameter, Term
from fastmaint.models.units import MONEY, MONEY_RATE, RATE, TIME

COST = (
    Term(+1, "failure_cost", "failure_frequency"),
    Term(+1, "replacement_cost", "replacement_frequency"),
)

DYNAMICS = Dynamics(
    shares=(),
    events=tuple(term.rate for term in COST),
    duration_cv=None,
    seconds=1e-3,
    transient=True,
    spares=("failure_count", "replacement_count"),
)

# fmt: off
MODEL = Model(
    name="block_replacement",
    title="Replace at each failure, and at fixed dates whatever the unit's age",
    source="Barlow and Proschan (1965)",
    reference="Barlow, R. E. and Proschan, F. (1965). Mathematical Theory of Reliability. Wiley.",
    parameters=(
        Parameter("interval", "T", TIME, POSITIVE_OR_NEVER, "time between dates", role="decision"),
        Parameter("lifetime", "F", TIME, TIMES, "time from new to failure"),
        Parameter("replacement_cost", "cₚ", MONEY, NON_NEGATIVE,
                  "cost of a replacement on a date", role="price"),
        Parameter("failure_cost", "c_f", MONEY, NON_NEGATIVE,
                  "cost of a replacement after a failure", role="price"),
    ),
    outputs=(
        Output("cost_rate", MONEY_RATE, "long-run cost", COST, goal="min"),
        Output("failure_frequency", RATE, "failures per unit time"),
        Output("replacement_frequency", RATE, "replacements on a date per unit time", on_request=True),
    ),
    example={
        "lifetime": {"family": "weibull", "shape": 2.5, "scale": 1000},
        "replacement_cost": 1, "failure_cost": 5,
    },
    policy={"interval": 500},
    advice=(
        ({"interval": math.inf}, "run to failure, with no planned replacement"),
        ({}, "replace every {interval}, and at each failure"),
    ),
    solve_seconds=lambda count: 3e-6,
    search_seconds=1e-4,
    dynamics=DYNAMICS,
    idle=("interval", math.inf),
    accuracy=1e-6,
)
# fmt: on
