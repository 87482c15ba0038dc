"""Periodic replacement, with minimal repair of the failures between."""

import math

from fastmaint.domains import NON_NEGATIVE, POSITIVE_OR_NEVER, TIMES
from fastmaint.models.contract import (
    MONEY,
    MONEY_RATE,
    RATE,
    TIME,
    Dynamics,
    Model,
    Output,
    Parameter,
    Term,
)

COST = (
    Term(+1, "repair_cost", "repair_frequency"),
    Term(+1, "replacement_cost", "replacement_frequency"),
)

DYNAMICS = Dynamics(
    shares=(),
    events=("repair_frequency", "replacement_frequency"),
    duration_cv=None,
    simulator=f"{__name__}.simulator",
)

# fmt: off
MODEL = Model(
    name="minimal_repair",
    title="Replace periodically, and repair failures between without making the unit any younger",
    source="Barlow and Hunter (1960)",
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
    rates=tuple(term.rate for term in COST),
    kernels=f"{__name__}.kernels",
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
