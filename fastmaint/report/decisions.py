"""What a robust policy or a break-even point says."""

import xarray as xr

from fastmaint import status
from fastmaint.engine import recorded
from fastmaint.engine.dataset import model_of
from fastmaint.errors import InputError
from fastmaint.plot.words import CASE, amount, plain
from fastmaint.report import advice, findings, tables
from fastmaint.report.findings import Findings, picture
from fastmaint.storage.progress import Progress

FLAGS = ["at_bound", "inaccurate", "invalid"]


def about_robust(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = findings.first_point(result, progress)
    decisions, dims = findings.chosen_in(result, progress), findings.axes_of(result, progress)
    policies = point["policy"].to_numpy().tolist()
    if "expected" not in policies:
        raise InputError('a report of a robust result needs its policy "expected"')
    best, objective = point.isel(policy=policies.index("expected")), result.attrs["objective"]
    if int(best["status"]) == status.INVALID:
        sentence = "No sample is valid, so there is no policy to recommend."
        return Findings(sentence + where, flags=FLAGS)
    sentence = f"The best policy on average is this: {advice.policy_in_words(best, decisions)}."
    plots = [picture("regret", point)]
    if times := advice.schedule_in_words(best):
        sentence += f"{times} That holds whatever the true inputs."
        plots.append(picture("schedule", best))
    sentence += f" Its expected {plain(objective)} is {amount(best[objective], 6)}.{where}"
    compared = recorded.yardstick_of(point, objective)
    if "current" in policies:
        compared = point[objective][policies.index("current")], "the current policy"
    goal = recorded.goal_of(result, objective)
    saving = (
        advice.gain_in_words("On average that", best[objective], *compared, goal)
        if compared and goal
        else ""
    )
    saving += f" Knowing the inputs exactly would be worth {amount(point['value_of_information'], 3)} more."
    columns = [*decisions, objective, "expected_regret", "worst_regret"]
    order = [*sorted(dims, key=lambda dim: dim != CASE), "policy"]
    listing = [tables.table_of(result, order, columns)]
    return Findings(sentence, listing, lambda: plots, saving.strip, flags=FLAGS)


def about_break_even(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = findings.first_point(result, progress)
    model, name, pays = model_of(result), plain(result.attrs["input"]), point["pays"].item()
    work = "Inspection" if model and "inspection_cost" in model.parameter else "Planned work"
    sentence = {
        "always": f"{work} pays at every {name} that was tried.",
        "nowhere": f"{work} pays at no {name} that was tried.",
        "": "The inputs lie outside the model's domain.",
    }.get(pays, f"{work} pays while {name} is {pays} {amount(point['break_even'])}.")
    dims = findings.axes_of(result, progress)
    table = tables.table_of(result, dims, ["break_even", "pays"])
    return Findings(sentence + where, [table], flags=findings.only_if_inaccurate(progress))
