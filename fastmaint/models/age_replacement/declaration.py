"""The inputs, outputs and example of `age_replacement`."""

import math

from fastmaint.distributions import TIMES
from fastmaint.domains import NON_NEGATIVE, POSITIVE_OR_NEVER
from fastmaint.models.contract import Call, Dynamics, Model, Needs, Output, Parameter, Term
from fastmaint.models.shared.unit_age import DUE_IN, UNIT_AGE, with_unit_age
from fastmaint.models.units import MONEY, MONEY_RATE, PURE, RATE, TIME

COST = (
    Term(+1, "preventive_cost", "preventive_weight"),
    Term(+1, "failure_cost", "failure_weight"),
)
PRICES = frozenset(term.price for term in COST)


def rules(call: Call) -> Needs:
    """Someone who asks only about availability need not invent costs."""
    priced = not call.asked or "cost_rate" in call.asked or any(call.has(name) for name in PRICES)
    return with_unit_age(call, Needs(outputs=frozenset({"cost_rate"})) if priced else Needs(PRICES))


DYNAMICS = Dynamics(
    shares=("availability",),
    events=("preventive_frequency", "failure_frequency", "preventive_weight", "failure_weight"),
    clocks={"cost_rate": "discounted_time"},
    duration_cv=0.0,
    seconds=5e-3,
    transient=True,
    spares=("preventive_count", "failure_count"),
)

# fmt: off
MODEL = Model(
    name="age_replacement",
    title="Replace at a fixed age, or at failure if that comes first",
    source="Barlow and Hunter (1960)",
    reference="Barlow, R. E. and Hunter, L. C. (1960). Optimum preventive maintenance policy. Operations "
              "Research 8(1), 90-100.",
    parameters=(
        Parameter("age", "a", TIME, POSITIVE_OR_NEVER, "age at preventive replacement", role="decision"),
        Parameter("lifetime", "F", TIME, TIMES, "time from new to failure"),
        Parameter("preventive_time", "tₚ", TIME, NON_NEGATIVE, "time of a preventive stop", default=0),
        Parameter("repair_time", "t_f", TIME, NON_NEGATIVE, "time of a stop after a failure", default=0),
        Parameter("discount_rate", "δ", RATE, NON_NEGATIVE, "continuous rate of discount", default=0),
        Parameter("preventive_cost", "cₚ", MONEY, NON_NEGATIVE,
                  "cost of a preventive replacement", role="price"),
        Parameter("failure_cost", "c_f", MONEY, NON_NEGATIVE,
                  "cost of a replacement after a failure", role="price"),
        UNIT_AGE,
    ),
    outputs=(
        Output("cost_rate", MONEY_RATE, "long-run cost; if discounted, a steady one of equal present value",
               COST, goal="min", on_request=True),
        Output("availability", PURE, "share of time working", goal="max"),
        Output("preventive_frequency", RATE, "preventive replacements per unit time", on_request=True),
        Output("failure_frequency", RATE, "failures per unit time", on_request=True),
        DUE_IN,
    ),
    example={
        "lifetime": {"family": "gamma", "shape": 2, "scale": 0.5},
        "preventive_cost": 1, "failure_cost": 5, "preventive_time": 0.01, "repair_time": 0.1,
    },
    policy={"age": 0.6},
    advice=(
        ({"age": math.inf}, "run to failure, with no planned replacement"),
        ({}, "replace at an age of {age}, or at failure if that comes first"),
    ),
    solve_seconds=lambda count: 5e-8,
    search_seconds=5e-7,
    rules=rules,
    dynamics=DYNAMICS,
    idle=("age", math.inf),
)
# fmt: on
