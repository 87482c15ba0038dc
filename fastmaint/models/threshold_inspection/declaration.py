"""The inputs, outputs and example of `threshold_inspection`."""

import math

from fastmaint.distributions import READINGS
from fastmaint.domains import ANY, FINITE, NON_NEGATIVE, POSITIVE, POSITIVE_OR_NEVER
from fastmaint.models.contract import Dynamics, Model, Output, Parameter, Term
from fastmaint.models.units import MONEY, MONEY_RATE, PURE, RATE, TIME

# The paper's events 1 to 6: what one is called, and what several are.
EVENTS = {
    "normal_shock": ("a shock while normal", "shocks while normal"),
    "abnormal_shock": ("a shock while abnormal", "shocks while abnormal"),
    "failure": ("a failure from a defect", "failures from defects"),
    "repair": ("a repair of a defect", "repairs of defects"),
    "false_alarm": ("a false alarm", "false alarms"),
    "inspection": ("an inspection", "inspections"),
}
SUBSCRIPTS = dict(zip(EVENTS, "₁₂₃₄₅₆", strict=True))

INCOME = (
    Term(+1, "normal_income", "normal_availability"),
    Term(+1, "abnormal_income", "abnormal_availability"),
    *(Term(-1, f"{event}_cost", f"{event}_frequency") for event in EVENTS),
)

DYNAMICS = Dynamics(
    shares=("normal_availability", "abnormal_availability"),
    events=tuple(f"{event}_frequency" for event in EVENTS),
    transient=True,
)

# fmt: off
MODEL = Model(
    name="threshold_inspection",
    title="Inspect periodically, and repair when a noisy reading is above a threshold",
    source="Su, Lin, Zhang and Liu (2003)",
    reference="Su Bao-He, Lin Fu-Yong, Zhang Wen-Guo and Liu Bao-You (2003). Research on the inspection "
              "polices of 2-failure-mode systems. Acta Automatica Sinica 29(4), 544-549.",
    parameters=(
        Parameter("interval", "x₁", TIME, POSITIVE_OR_NEVER,
                  "working time between inspections", role="decision"),
        Parameter("threshold", "x₂", PURE, ANY, "reading above which a repair starts", role="decision"),
        Parameter("shock_rate", "λ₁", RATE, NON_NEGATIVE, "rate of failures that give no warning"),
        Parameter("defect_rate", "λ₂₁", RATE, POSITIVE, "rate from normal to abnormal"),
        Parameter("failure_rate", "λ₂₂", RATE, POSITIVE, "rate from abnormal to failed"),
        Parameter("normal_reading", "F₁", PURE, READINGS, "reading while normal"),
        Parameter("abnormal_reading", "F₂", PURE, READINGS, "reading while abnormal"),
        *(
            Parameter(f"{event}_time", "1/β" if event == "inspection" else f"1/μ{SUBSCRIPTS[event]}",
                      TIME, NON_NEGATIVE, f"mean stop for {one}")
            for event, (one, _) in EVENTS.items()
        ),
        Parameter("normal_income", "R₁", MONEY_RATE, FINITE, "income while normal", role="price"),
        Parameter("abnormal_income", "R₂", MONEY_RATE, FINITE, "income while abnormal", role="price"),
        *(
            Parameter(f"{event}_cost", f"E{SUBSCRIPTS[event]}", MONEY, NON_NEGATIVE,
                      f"cost of {one}", role="price")
            for event, (one, _) in EVENTS.items()
        ),
    ),
    outputs=(
        Output("income_rate", MONEY_RATE, "long-run income", INCOME, goal="max"),
        Output("normal_availability", PURE, "share of time working normally"),
        Output("abnormal_availability", PURE, "share of time working abnormally"),
        *(Output(f"{event}_frequency", RATE, f"{many} per unit time") for event, (_, many) in EVENTS.items()),
    ),
    further_rates=("best_threshold",),
    example={
        "shock_rate": 1 / 2470, "defect_rate": 1 / 1560, "failure_rate": 1 / 115,
        "normal_reading": {"family": "normal", "mean": 51, "sd": 12},
        "abnormal_reading": {"family": "normal", "mean": 83, "sd": 16},
        "inspection_time": 6, "normal_shock_time": 60, "abnormal_shock_time": 66,
        "failure_time": 156, "repair_time": 21, "false_alarm_time": 9,
        "normal_income": 1320, "abnormal_income": 1260,
        "normal_shock_cost": 4730, "abnormal_shock_cost": 12200, "failure_cost": 399100,
        "repair_cost": 10300, "false_alarm_cost": 1990, "inspection_cost": 380,
    },
    policy={"interval": 97.82, "threshold": 65.23},
    advice=(
        ({"interval": math.inf}, "run to failure, with no inspection or planned replacement"),
        ({"threshold": -math.inf}, "repair every {interval}, whatever the reading (threshold {threshold})"),
        ({"threshold": math.inf}, "inspect every {interval}, and ignore the reading (threshold {threshold})"),
        ({}, "inspect every {interval}, and repair when the reading is above {threshold}"),
    ),
    solve_seconds=lambda count: 5e-8,
    search_seconds=1e-4,
    dynamics=DYNAMICS,
    idle=("interval", math.inf),
)
# fmt: on
