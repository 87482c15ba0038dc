"""`inspection_replacement` as a user would write it for `custom.model`."""

import math
from typing import Any

import fastmaint as fm
from fastmaint import custom


def income_model(branching: bool) -> Any:
    """With `branching`, an `if` on a value makes it run a point at a time."""
    example = fm.example("inspection_replacement") | {"interval": 20, "stages": 12}
    inputs = {name: custom.Number(name) for name in example}
    inputs["stages"] = custom.Decision("stages", search=(1, 30), whole=True)

    def income(
        stages: int,
        interval: float,
        repair_time: float,
        replacement_time: float,
        defect_rate: float,
        shock_rate: float,
        failure_rate: float,
        defect_rate_growth: float,
        shock_rate_growth: float,
        failure_rate_growth: float,
        repair_time_growth: float,
        normal_income: float,
        abnormal_income: float,
        inspection_cost: float,
        repair_cost: float,
        replacement_cost: float,
    ) -> float:
        if branching:  # noqa: SIM102  (Numba drops this branch only if it stands alone)
            if interval == 0:
                return math.nan
        reach, money, time = 1.0, -replacement_cost, replacement_time
        for stage in range(stages):
            a = defect_rate + shock_rate
            left, failed = -math.expm1(-a * interval), -math.expm1(-failure_rate * interval)
            scale = defect_rate / ((failure_rate - a) * left)
            found, abnormal = scale * (failed - left), scale * (left / a - failed / failure_rate)
            earned = normal_income / a + abnormal_income * abnormal
            money += reach * (earned - inspection_cost * (1 / left - 1 + found))
            time += reach * (1 / a + abnormal)
            reach *= found * (stage < stages - 1)
            money, time = money - reach * repair_cost, time + reach * repair_time
            defect_rate *= defect_rate_growth
            shock_rate *= shock_rate_growth
            failure_rate *= failure_rate_growth
            repair_time *= repair_time_growth
        return money / time

    outputs = {"income_rate": custom.Result("income", goal="max")}
    return custom.model(inputs=inputs, outputs=outputs, example=example)(income)
