"""What the result of an analysis says."""

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis.scores import score_optimizers
from fastmaint.report import analyses, canvas
from fastmaint.report.excerpts import (
    FEW,
    Findings,
    axes_of,
    caveat_of,
    chosen_in,
    plot_of,
    policy_in_words,
    slice_through,
    table_of,
)
from fastmaint.report.words import amount, figure, listed, plain
from fastmaint.runs.progress import Progress


def _first_point(result: xr.Dataset, progress: Progress) -> tuple[xr.Dataset, str]:
    """The first that is valid, among the first few."""
    dims = axes_of(result, progress)
    flags = result["status"].isel(dict.fromkeys(dims, slice(FEW))).to_numpy()
    invalid = (flags == status.INVALID).reshape(*flags.shape[: len(dims)], -1).all(axis=-1)
    place = map(int, np.unravel_index(invalid.argmin(), invalid.shape))
    point, where = slice_through(result, [], dict(zip(dims, place, strict=True)))
    return point.load(), f" This is for {where}; the result holds the others." * bool(where)


def about_sensitivity(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = _first_point(result, progress)
    size = next(name for name in ("total_order", "mu_star", "elasticity") if name in point)
    outputs, sentences = point["output"].to_numpy().tolist(), []
    order = np.argsort(-abs(point[size].isel(output=0).fillna(0)).to_numpy(), kind="stable")
    for index, name in enumerate(outputs):
        sizes = point[size].isel(output=index)
        ranked = [
            sizes[i]
            for i in np.argsort(-abs(sizes.fillna(0)).to_numpy(), kind="stable")[:3]
            if abs(sizes[i]) > 0.1 * abs(sizes).max()
        ]
        told = {
            "total_order": "{:.0%} of its variance",
            "mu_star": "{:.3g}",
            "elasticity": "{:+.2g}% for 1%",
        }[size]
        parts = [
            f"{plain(item['parameter'].item())} ({told.format(float(item))})" for item in ranked
        ]
        best = "best " * (result.attrs["of"] == "optimize")
        sentences += (
            [f"For the {best}{plain(name)}, what matters most is {listed(parts)}."] if parts else []
        )
    rows = [["Input", *(f"{plain(size).capitalize()}: {plain(name)}" for name in outputs)]]
    for i in order:
        cells = point.isel(parameter=i)
        halves = (
            [f" ± {figure(h, 1)}" for h in (cells[f"{size}_high"] - cells[size]).to_numpy()]
            if f"{size}_high" in cells
            else [""] * len(outputs)
        )
        rows.append(
            [
                cells["parameter"].item(),
                *(figure(v, 3) + h for v, h in zip(cells[size].to_numpy(), halves, strict=True)),
            ]
        )
    kinds = {"total_order": [analyses.sobol], "mu_star": [analyses.morris]}.get(size, [])
    drawable = [name for name in outputs[:4] if point[size].sel(output=name).notnull().any()]
    plots = [plot_of(kind, point, name) for name in drawable for kind in (*kinds, analyses.tornado)]
    return Findings(
        (" ".join(sentences) or "No input can be ranked; see the warnings.") + where,
        rows,
        lambda: plots,
    )


def about_robust(result: xr.Dataset, progress: Progress) -> Findings:
    (point, where), decisions = _first_point(result, progress), chosen_in(result, progress)
    best, objective = point.isel(policy=0), result.attrs["objective"]
    if int(best["status"]) == status.INVALID:
        return Findings("No sample is valid, so there is no policy to recommend." + where)
    sentence = (
        f"The best policy on average is {policy_in_words(best, decisions)}, "
        f"with an expected {plain(objective)} of {amount(best[objective], 6)}."
    )
    if point.sizes["policy"] > 2:
        gain = (point["expected_regret"][2] - best["expected_regret"]).assign_attrs(
            best["expected_regret"].attrs
        )
        if abs(gain) <= 1e-6 * abs(best[objective]):
            sentence += " The current policy is as good."
        elif gain > 0:
            sentence += f" It beats the current policy by {amount(gain, 3)}."
        else:
            sentence += (
                " The current policy lies outside the search, "
                f"and is better by {amount(gain.copy(data=-gain), 3)}."
            )
    sentence += f" Knowing the inputs exactly would be worth {amount(point['value_of_information'], 3)} more."
    table = table_of(point, ["policy"], [*decisions, objective, "expected_regret", "worst_regret"])
    return Findings(
        sentence + caveat_of(best) + where, table, lambda: [plot_of(analyses.regret, point)]
    )


def about_break_even(result: xr.Dataset, progress: Progress) -> Findings:
    (point, where), dims, name = (
        _first_point(result, progress),
        axes_of(result, progress),
        plain(result.attrs["input"]),
    )
    model = canvas.model_of(result)
    work = "Inspection" if model and "inspection_cost" in model.parameter else "Planned work"
    sentence = {
        "always": f"{work} pays at every {name} that was tried.",
        "nowhere": f"{work} pays at no {name} that was tried.",
        "": "The inputs lie outside the model's domain.",
    }.get(
        point["pays"].item(),
        f"{work} pays while {name} is {point['pays'].item()} {amount(point['break_even'])}.",
    )
    return Findings(sentence + where, table_of(result, dims, ["break_even", "pays"], 50))


def about_benchmark(result: xr.Dataset, progress: Progress) -> Findings:
    scores = score_optimizers(result).sortby("success_rate", ascending=False)
    rows = [["Optimiser", "Solved", "95% interval", "Expected evaluations"]]
    for index in range(scores.sizes["optimizer"]):
        row = scores.isel(optimizer=index)
        interval = f"{float(row['success_rate_low']):.1%} to {float(row['success_rate_high']):.1%}"
        calls = figure(row["expected_evaluations"], 3) if row["counted"] else "not counted"
        rows.append([row["optimizer"].item(), f"{float(row['success_rate']):.1%}", interval, calls])
    leaders = scores["optimizer"].to_numpy()[scores["success_rate"] == scores["success_rate"][0]]
    sentence = (
        f"The optimum is found most often by {listed(leaders.tolist())}: in {rows[1][1]} of "
        f"the runs on {result.sizes['problem']:,} problems."
    )
    plots = [
        (analyses.profile, "data"),
        (analyses.profile, "performance"),
        (analyses.failures, "kind"),
    ]
    return Findings(
        sentence, rows, lambda: [plot_of(kind, result, option) for kind, option in plots]
    )
