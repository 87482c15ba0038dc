"""The inputs, outputs and example of `delay_time`."""

import math

from fastmaint.distributions import TIMES
from fastmaint.domains import CHANCE, NON_NEGATIVE, POSITIVE_OR_NEVER, Options, count_up_to
from fastmaint.models.contract import Dynamics, Endless, Model, Output, Parameter, Term
from fastmaint.models.units import MONEY, MONEY_RATE, PURE, RATE, TIME

CLOCK = Options(("age", "calendar"))
AGE = CLOCK.code("age")
MOST_PERIODS = 5000

COST = (
    Term(+1, "inspection_cost", "inspection_frequency"),
    Term(+1, "repair_cost", "repair_frequency"),
    Term(+1, "failure_cost", "failure_frequency"),
    Term(+1, "compensation_cost", "failure_frequency"),
    Term(+1, "replacement_cost", "replacement_frequency"),
)

DYNAMICS = Dynamics(
    shares=(),
    events=tuple(dict.fromkeys(term.rate for term in COST)),
    duration_cv=None,
    seconds=1e-3,
    transient=True,
)

# fmt: off
MODEL = Model(
    name="delay_time",
    title="Block replacement, with imperfect inspections that may catch a defect before it fails",
    source='"Block replacement with on-condition tasks", on the delay time of Christer (1973)',
    reference="A paper on block replacement with on-condition tasks. The copy shows no title, authors or "
              "year; it credits the delay time to Christer (1973).",
    parameters=(
        Parameter("periods", "N", PURE, count_up_to(MOST_PERIODS, endless=True),
                  "intervals in a block, which has N - 1 inspections", role="decision"),
        Parameter("interval", "T", TIME, POSITIVE_OR_NEVER,
                  "time between inspections", role="decision"),
        Parameter("onset", "U", TIME, TIMES, "time from new to a defect"),
        Parameter("delay", "H", TIME, TIMES, "time from a defect to failure"),
        Parameter("detection", "r", PURE, CHANCE,
                  "chance that an inspection finds a defect", default=1),
        Parameter("clock", "", PURE, CLOCK,
                  "whether inspections count from the latest renewal or from the block's start",
                  default="age"),
        Parameter("inspection_cost", "Cᵢ", MONEY, NON_NEGATIVE, "cost of an inspection", role="price"),
        Parameter("repair_cost", "Cₚ", MONEY, NON_NEGATIVE,
                  "cost of a repair after a finding", role="price"),
        Parameter("failure_cost", "C_f", MONEY, NON_NEGATIVE, "cost of a failure", role="price"),
        Parameter("compensation_cost", "C_c", MONEY, NON_NEGATIVE,
                  "compensation paid with each failure", default=0, role="price"),
        Parameter("replacement_cost", "C_d", MONEY, NON_NEGATIVE,
                  "cost of the replacement that ends a block", role="price"),
    ),
    outputs=(
        Output("cost_rate", MONEY_RATE, "long-run cost", COST, goal="min"),
        Output("inspection_frequency", RATE, "inspections per unit time"),
        Output("repair_frequency", RATE, "repairs per unit time"),
        Output("failure_frequency", RATE, "failures per unit time"),
    ),
    example={
        "onset": {"family": "weibull", "shape": 2.5, "scale": 16},
        "delay": {"family": "exponential", "mean": 22},
        "detection": 0.8, "inspection_cost": 500, "repair_cost": 5000, "failure_cost": 15000,
        "compensation_cost": 5000, "replacement_cost": 3000,
    },
    policy={"periods": 6, "interval": 24},
    advice=(
        ({"interval": math.inf}, "run to failure, with no inspection or planned replacement"),
        ({"periods": 1}, "do not inspect; replace every {interval}"),
        ({"periods": math.inf}, "inspect every {interval}; never replace as a block"),
        ({}, "inspect every {interval}, and replace as a block after {periods} intervals"),
    ),
    solve_seconds=lambda periods: 5e-6 + 2e-6 * periods + 5e-8 * periods**2,
    search_seconds=1e-3,
    count="periods",
    endless=Endless("never replace as a block", lambda given: True),
    dynamics=DYNAMICS,
    idle=("periods", 1),
    accuracy=1e-6,
)
# fmt: on
