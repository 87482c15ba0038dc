"""What a model declares if it replaces a unit at an age, and so can say when one in service is due."""

from fastmaint.domains import NON_NEGATIVE
from fastmaint.models.contract import Call, Needs, Output, Parameter
from fastmaint.models.units import TIME

UNIT_AGE = Parameter("unit_age", "", TIME, NON_NEGATIVE, "age of the unit in service", role="state")
DUE_IN = Output("due_in", TIME, "time until the planned replacement", on_request=True)


def with_unit_age(call: Call, needs: Needs) -> Needs:
    if call.has(UNIT_AGE.name) or DUE_IN.name in call.asked:
        return Needs(needs.unused, needs.outputs | {DUE_IN.name})
    return Needs(needs.unused | {UNIT_AGE.name}, needs.outputs)
