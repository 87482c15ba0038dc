"""The inputs, outputs and example of `sequential_inspection`."""

import math

from fastmaint.distributions import TIMES
from fastmaint.domains import NON_NEGATIVE, POSITIVE_OR_NEVER, Options, between, count_up_to
from fastmaint.errors import InputError
from fastmaint.models.contract import Call, Dynamics, Endless, Model, Needs, Output, Parameter, Term
from fastmaint.models.units import MONEY, MONEY_RATE, PURE, RATE, TIME

SPACING = Options(("recursive", "periodic"))
PERIODIC = SPACING.code("periodic")
MOST_INSPECTIONS = 10_000

COST = (
    Term(+1, "inspection_cost", "inspection_frequency"),
    Term(+1, "downtime_cost", "downtime_share"),
    Term(+1, "repair_cost", "repair_frequency"),
    Term(+1, "preventive_cost", "preventive_frequency"),
)
PRICES = frozenset(term.price for term in COST)


def rules(call: Call) -> Needs:
    own = call.has("schedule")
    recursive = "recursive" in call.options("spacing") and not own
    if own and (call.has("first_interval") or call.has("spacing")):
        raise InputError("schedule gives every interval, so leave out first_interval and spacing")
    if recursive and call.differs("interval_cv", 0):
        raise InputError(
            'interval_cv above 0 needs spacing = "periodic" or a schedule: '
            "the recursion is derived for exact intervals"
        )
    if call.task == "transient" and call.differs("interval_cv", 0):
        raise InputError(
            "a transient needs interval_cv = 0; simulate random intervals with a horizon"
        )
    priced = "cost_rate" in call.asked or any(call.has(name) for name in PRICES)
    unused = {"schedule"} | ({"first_interval"} if own else set()) | (set() if priced else PRICES)
    if not (call.objective == "cost_rate" and recursive and not call.has("first_interval")):
        unused.add("recursion_offset")
    return Needs(frozenset(unused), frozenset({"cost_rate"} if priced else ()))


DYNAMICS = Dynamics(
    shares=("availability", "downtime_share"),
    events=("inspection_frequency", "repair_frequency", "preventive_frequency"),
    transient=True,
)

# fmt: off
MODEL = Model(
    name="sequential_inspection",
    title="Inspect for hidden failures on a schedule, and maintain after the last inspection",
    source="Adachi and Nishida (1983)",
    reference="Kouichi Adachi and Toshio Nishida (1983). An optimum inspection policy for a one-unit system "
              "with preventive maintenance. Journal of the Operations Research Society of Japan 26(2).",
    parameters=(
        Parameter("inspections", "n + 1", PURE, count_up_to(MOST_INSPECTIONS, endless=True),
                  "inspections before preventive maintenance", role="decision"),
        Parameter("first_interval", "T₁", TIME, POSITIVE_OR_NEVER,
                  "time to the first inspection", role="decision"),
        Parameter("lifetime", "F", TIME, TIMES, "time from new to a hidden failure"),
        Parameter("inspection_time", "μ", TIME, NON_NEGATIVE, "mean time of an inspection"),
        Parameter("repair_time", "r", TIME, NON_NEGATIVE, "mean time of a repair"),
        Parameter("preventive_time", "r_s", TIME, NON_NEGATIVE,
                  "mean time of preventive maintenance"),
        Parameter("spacing", "", PURE, SPACING,
                  "whether later intervals follow the recursion, or equal the first",
                  default="recursive"),
        Parameter("schedule", "Tᵢ", TIME, NON_NEGATIVE,
                  "intervals of your own, in place of first_interval and spacing", by_element="must"),
        Parameter("interval_cv", "", PURE, between(0, 3),
                  "coefficient of variation of gamma-distributed intervals", default=0),
        Parameter("recursion_offset", "", TIME, NON_NEGATIVE,
                  "what the recursion subtracts, if not inspection_time; chosen for the least cost",
                  role="decision", bounded=False),
        Parameter("inspection_cost", "", MONEY, NON_NEGATIVE, "cost of an inspection", role="price"),
        Parameter("downtime_cost", "", MONEY_RATE, NON_NEGATIVE,
                  "cost of time failed or stopped", role="price"),
        Parameter("repair_cost", "", MONEY, NON_NEGATIVE, "cost of a repair", role="price"),
        Parameter("preventive_cost", "", MONEY, NON_NEGATIVE,
                  "cost of preventive maintenance", role="price"),
    ),
    outputs=(
        Output("availability", PURE, "share of time working", goal="max", rest="downtime_share"),
        Output("preventive_age", TIME, "age at preventive maintenance"),
        Output("cost_rate", MONEY_RATE, "long-run cost", COST, goal="min", on_request=True),
        Output("inspection_frequency", RATE, "inspections per unit time", on_request=True),
        Output("repair_frequency", RATE, "repairs per unit time", on_request=True),
        Output("preventive_frequency", RATE, "preventive stops per unit time", on_request=True),
        Output("schedule", TIME, "interval before each inspection", on_request=True, sequence=True),
    ),
    example={
        "lifetime": {"family": "gamma", "shape": 2, "scale": 0.5},
        "inspection_time": 0.001, "repair_time": 0.1, "preventive_time": 0.01,
    },
    policy={"inspections": 3, "first_interval": 0.1288},
    advice=(
        ({"first_interval": math.inf}, "run to failure, with no inspection or planned replacement"),
        ({"inspections": 1}, "do not inspect until an age of {first_interval}; then maintain or repair"),
        ({"inspections": math.inf}, "inspect {rhythm} {first_interval}; never do preventive maintenance"),
        ({}, "inspect {rhythm} {first_interval}, and maintain after inspection number {inspections}"),
    ),
    solve_seconds=lambda inspections: 3e-8 + 3e-8 * min(inspections, 2000),
    search_seconds=1e-4,
    count="inspections",
    count_limit=1000,
    endless=Endless("never do preventive maintenance", lambda given: given.get("spacing") == "periodic"),
    derived=("spacing", "recursive"),
    sequence="inspection",
    rules=rules,
    dynamics=DYNAMICS,
    idle=("inspections", 1),
)
# fmt: on
