"""The inputs, outputs and example of `inspection_replacement`."""

import math

from fastmaint import domains
from fastmaint.domains import FINITE, NON_NEGATIVE, POSITIVE, POSITIVE_OR_NEVER, Options
from fastmaint.errors import InputError
from fastmaint.models.contract import Call, Dynamics, Endless, Model, Needs, Output, Parameter, Term
from fastmaint.models.units import MONEY, MONEY_RATE, PURE, RATE, TIME

SPACING = Options(("growth", "free"))
MOST_STAGES = 10_000
GROWING = ("defect_rate", "shock_rate", "failure_rate", "repair_time", "interval")

INCOME = (
    Term(+1, "normal_income", "normal_availability"),
    Term(+1, "abnormal_income", "abnormal_availability"),
    Term(-1, "inspection_cost", "inspection_frequency"),
    Term(-1, "replacement_cost", "replacement_frequency"),
    Term(-1, "repair_cost", "repair_frequency"),
)
UNINSPECTED = (
    Term(+1, "normal_income", "uninspected_normal"),
    Term(+1, "abnormal_income", "uninspected_abnormal"),
    Term(-1, "replacement_cost", "uninspected_replacements"),
)
GAIN = INCOME + tuple(Term(-term.sign, term.price, term.rate) for term in UNINSPECTED)


def rules(call: Call) -> Needs:
    for name in GROWING:
        if call.is_sequence(name) and call.differs(f"{name}_growth", 1):
            raise InputError(f"{name} is given stage by stage, so leave out {name}_growth")
    if "free" not in call.options("spacing"):
        return Needs()
    if call.task != "optimize" or call.has("interval") or call.differs("interval_growth", 1):
        raise InputError(
            'spacing = "free" has optimize choose every interval, so it goes with neither interval '
            "nor interval_growth; to evaluate your own, give interval = { by_stage = [...] }"
        )
    return Needs(outputs=frozenset({"schedule"}))


DYNAMICS = Dynamics(
    shares=("normal_availability", "abnormal_availability"),
    events=("inspection_frequency", "replacement_frequency", "repair_frequency"),
    transient=True,
)

# fmt: off
MODEL = Model(
    name="inspection_replacement",
    title="Inspect, repair on a finding, and replace on a failure or the N-th finding",
    source="Liu, Fang, Wei and Wang (2007)",
    reference="Liu Bao-you, Fang You-tong, Wei Jin-xiang and Wang Yong-liang (2007). Inspection-replacement "
              "policy of system under predictive maintenance. doi:10.1631/jzus.2007.A0495",
    parameters=(
        Parameter("stages", "N", PURE, domains.count_up_to(MOST_STAGES, endless=True),
                  "findings after which the unit is replaced", role="decision"),
        Parameter("interval", "u", TIME, POSITIVE_OR_NEVER,
                  "time between inspections", role="decision", by_element="may"),
        Parameter("defect_rate", "λ₀₁", RATE, POSITIVE,
                  "rate from normal to abnormal", by_element="may"),
        Parameter("shock_rate", "λ₀₂", RATE, NON_NEGATIVE,
                  "rate from normal straight to failed", by_element="may"),
        Parameter("failure_rate", "λ₁₂", RATE, POSITIVE,
                  "rate from abnormal to failed", by_element="may"),
        Parameter("repair_time", "μ₁", TIME, NON_NEGATIVE,
                  "mean time of a repair", by_element="may", spare=1),
        Parameter("replacement_time", "μ", TIME, NON_NEGATIVE, "mean time of a replacement"),
        *(
            Parameter(f"{name}_growth", "", PURE, domains.between(0.01, 100),
                      f"factor on {name} from each stage to the next", default=1)
            for name in GROWING
        ),
        Parameter("interval_cv", "", PURE, domains.between(0, 10),
                  "coefficient of variation of gamma-distributed intervals", default=0),
        Parameter("spacing", "", PURE, SPACING,
                  "whether intervals follow interval_growth, or are optimised stage by stage",
                  default="growth"),
        Parameter("normal_income", "K₀", MONEY_RATE, FINITE, "income while normal", role="price"),
        Parameter("abnormal_income", "K₁", MONEY_RATE, FINITE, "income while abnormal", role="price"),
        Parameter("inspection_cost", "E₁", MONEY, NON_NEGATIVE, "cost of an inspection", role="price"),
        Parameter("replacement_cost", "E₂", MONEY, NON_NEGATIVE, "cost of a replacement", role="price"),
        Parameter("repair_cost", "E₃", MONEY, NON_NEGATIVE, "cost of a repair", role="price"),
    ),
    outputs=(
        Output("income_rate", MONEY_RATE, "long-run income", INCOME, goal="max"),
        Output("normal_availability", PURE, "share of time working normally"),
        Output("abnormal_availability", PURE, "share of time working abnormally"),
        Output("inspection_frequency", RATE, "inspections per unit time"),
        Output("replacement_frequency", RATE, "replacements per unit time"),
        Output("repair_frequency", RATE, "repairs per unit time"),
        Output("run_to_failure_income_rate", MONEY_RATE, "income without inspection", UNINSPECTED),
        Output("inspection_gain", MONEY_RATE, "income that inspection adds", GAIN),
        Output("schedule", TIME, "interval in each stage", on_request=True, sequence=True),
    ),
    example={
        "defect_rate": 0.00069, "shock_rate": 2e-05, "failure_rate": 0.004,
        "defect_rate_growth": 1.05, "shock_rate_growth": 1.05, "failure_rate_growth": 1.01,
        "repair_time": 26, "repair_time_growth": 1.06, "replacement_time": 6,
        "normal_income": 2900, "abnormal_income": 2050,
        "inspection_cost": 400, "replacement_cost": 1220000, "repair_cost": 73000,
    },
    policy={"stages": 12, "interval": 20.7446},
    advice=(
        ({"interval": math.inf}, "run to failure, with no inspection or planned replacement"),
        ({"stages": 1}, "inspect every {interval}, and replace at the first finding"),
        ({"stages": math.inf},
         "inspect {rhythm} {interval}; repair after every finding, and replace only after a failure"),
        ({}, "inspect {rhythm} {interval}, repair what is found, and replace at finding number {stages}"),
    ),
    solve_seconds=lambda stages: 1e-8 + 4e-9 * stages,
    search_seconds=5e-6,
    count="stages",
    count_limit=1000,
    endless=Endless(
        "repair after every finding, and replace only after a failure",
        lambda given: given.get("interval_growth") == 1 and given.get("spacing") == "growth",
    ),
    freed=("spacing", "free"),
    sequence="stage",
    rules=rules,
    dynamics=DYNAMICS,
    idle=("interval", math.inf),
)
# fmt: on
