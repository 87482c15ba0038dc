"""What a robust policy or a break-even point says."""

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.plot import canvas
from fastmaint.plot.words import amount, figure, plain
from fastmaint.report import findings
from fastmaint.report.findings import Findings, picture
from fastmaint.storage.progress import Progress

AS_GOOD = 1e-6  # the share of the objective below which a gain is not worth telling
MOST_INTERVALS = 12  # that are spelt out


def about_robust(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = findings.first_point(result, progress)
    decisions, flags = findings.chosen_in(result, progress), list(findings.WARNINGS)
    best, objective = point.isel(policy=0), result.attrs["objective"]
    if int(best["status"]) == status.INVALID:
        sentence = "No sample is valid, so there is no policy to recommend."
        return Findings(sentence + where, flags=flags)
    policy, value = findings.policy_in_words(best, decisions), amount(best[objective], 6)
    sentence = f"The best policy on average is {policy}"
    sentence += f", with an expected {plain(objective)} of {value}."
    plots = [picture("regret", point)]
    if "schedule" in best and np.isfinite(best["schedule"]).any():
        gaps = best["schedule"].to_numpy()[best["schedule"].notnull().to_numpy()]
        told = ", ".join(figure(gap, 4) for gap in gaps[:MOST_INTERVALS])
        more = ", and on as in the schedule" if len(gaps) > MOST_INTERVALS else ""
        sentence += f" Whatever the true inputs, its intervals are {told}{more}."
        plots.append(picture("schedule", best))
    if point.sizes["policy"] > 2:
        gain = point["expected_regret"][2] - best["expected_regret"]
        size = amount(abs(gain).assign_attrs(best["expected_regret"].attrs), 3)
        if abs(gain) <= AS_GOOD * abs(best[objective]):
            sentence += " The current policy is as good."
        elif gain > 0:
            sentence += f" It beats the current policy by {size}."
        else:
            sentence += f" The current policy lies outside the search, and is better by {size}."
    worth = amount(point["value_of_information"], 3)
    sentence += f" Knowing the inputs exactly would be worth {worth} more."
    sentence += findings.caveat_of(best) + where
    columns = [*decisions, objective, "expected_regret", "worst_regret"]
    table = findings.table_of(point, ["policy"], columns)
    return Findings(sentence, table, lambda: plots, flags)


def about_break_even(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = findings.first_point(result, progress)
    model, name, pays = canvas.model_of(result), plain(result.attrs["input"]), point["pays"].item()
    work = "Inspection" if model and "inspection_cost" in model.parameter else "Planned work"
    sentence = {
        "always": f"{work} pays at every {name} that was tried.",
        "nowhere": f"{work} pays at no {name} that was tried.",
        "": "The inputs lie outside the model's domain.",
    }.get(pays, f"{work} pays while {name} is {pays} {amount(point['break_even'])}.")
    dims = findings.axes_of(result, progress)
    table = findings.table_of(result, dims, ["break_even", "pays"], findings.MOST_ROWS)
    return Findings(sentence + where, table, flags=findings.only_if_inaccurate(progress))
