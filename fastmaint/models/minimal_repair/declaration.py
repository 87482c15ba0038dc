"""The inputs, outputs and example of `minimal_repair`."""

import math

from fastmaint.distributions import TIMES
from fastmaint.domains import NON_NEGATIVE, POSITIVE_OR_NEVER
from fastmaint.models.contract import Dynamics, Model, Output, Parameter, Term
from fastmaint.models.units import MONEY, MONEY_RATE, RATE, TIME

COST = (
    Term(+1, "repair_cost", "repair_frequency"),
    Term(+1, "replacement_cost", "replacement_frequency"),
)

DYNAMICS = Dynamics(shares=(), events=tuple(term.rate for term in COST), duration_cv=None)

# fmt: off
MODEL = Model(
    name="minimal_repair",
    title="Replace periodically, and repair failures between without making the unit any younger",
    source="Barlow and Hunter (1960)",
    reference="Barlow, R. E. and Hunter, L. C. (1960). Optimum preventive maintenance policy. Operations "
              "Research 8(1), 90-100.",
    parameters=(
        Parameter("interval", "T", TIME, POSITIVE_OR_NEVER, "period of replacement", role="decision"),
        Parameter("lifetime", "F", TIME, TIMES, "time from new to the first failure"),
        Parameter("repair_cost", "cᵣ", MONEY, NON_NEGATIVE, "cost of a minimal repair", role="price"),
        Parameter("replacement_cost", "cₚ", MONEY, NON_NEGATIVE, "cost of a replacement", role="price"),
    ),
    outputs=(
        Output("cost_rate", MONEY_RATE, "long-run cost", COST, goal="min"),
        Output("repair_frequency", RATE, "repairs per unit time"),
    ),
    example={
        "lifetime": {"family": "weibull", "shape": 1.5, "scale": 1500},
        "repair_cost": 100, "replacement_cost": 10000,
    },
    policy={"interval": 51299.3},
    solve_seconds=lambda count: 2e-8,
    search_seconds=2e-6,
    dynamics=DYNAMICS,
    idle=("interval", math.inf),
)
# fmt: on
