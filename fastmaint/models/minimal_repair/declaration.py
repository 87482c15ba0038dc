"""The inputs, outputs and example of `minimal_repair`."""

import math

from fastmaint.distributions import TIMES
from fastmaint.domains import NON_NEGATIVE, POSITIVE_OR_NEVER
from fastmaint.models.contract import Dynamics, Model, Needs, Output, Parameter, Term
from fastmaint.models.shared.unit_age import DUE_IN, UNIT_AGE, with_unit_age
from fastmaint.models.units import MONEY, MONEY_RATE, PURE, RATE, TIME

COST = (
    Term(+1, "repair_cost", "repair_frequency"),
    Term(+1, "replacement_cost", "replacement_frequency"),
)

REPLACEMENTS = (Term(+1, "", "total_replacement_frequency"),)
DYNAMICS = Dynamics(
    shares=(),
    events=tuple(term.rate for term in COST),
    duration_cv=None,
    seconds=1e-5,
    transient=True,
    outputs=(Output("replacement_count", PURE, "replacements up to this time", REPLACEMENTS),),
    spares=("replacement_count",),
)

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
        UNIT_AGE,
    ),
    outputs=(
        Output("cost_rate", MONEY_RATE, "long-run cost", COST, goal="min"),
        Output("repair_frequency", RATE, "repairs per unit time"),
        DUE_IN,
    ),
    example={
        "lifetime": {"family": "weibull", "shape": 1.5, "scale": 1500},
        "repair_cost": 100, "replacement_cost": 10000,
    },
    policy={"interval": 51299.3},
    advice=(
        ({"interval": math.inf}, "repair each failure, and never replace"),
        ({}, "replace every {interval}, and repair failures in between"),
    ),
    solve_seconds=lambda count: 2e-8,
    search_seconds=2e-6,
    rules=lambda call: with_unit_age(call, Needs()),
    dynamics=DYNAMICS,
    idle=("interval", math.inf),
)
# fmt: on
