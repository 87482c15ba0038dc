"""What a sensitivity analysis says."""

import numpy as np
import xarray as xr

from fastmaint.plot.words import figure, listed, plain
from fastmaint.report import findings
from fastmaint.report.findings import Findings, picture
from fastmaint.report.tables import Table
from fastmaint.storage.progress import Progress

# Each measure of an input's weight, with how it is told and the plots that show it.
MEASURES = {
    "total_order": ("total-order index {:.2g}", ["sobol", "tornado"]),
    "mu_star": ("{:.3g}", ["morris", "tornado"]),
    "elasticity": ("{:+.2g}% for 1%", ["tornado"]),
}
TOTAL_ORDER = (
    "A first-order index is an input's own share of the variance. A total-order one adds its interactions, "
    "which count for each of their inputs, so those can add to more than 1."
)
NOTABLE = 0.1  # of the largest weight, which an input must pass to be named


def _ranking(sizes: xr.DataArray) -> np.ndarray:
    return np.argsort(-abs(sizes.fillna(0)).to_numpy(), kind="stable")


def _cell(point: xr.Dataset, name: str) -> str:
    high = point.get(f"{name}_high")
    return figure(point[name], 3) + ("" if high is None else f" ± {figure(high - point[name], 1)}")


def about_sensitivity(result: xr.Dataset, progress: Progress) -> Findings:
    point, where = findings.first_point(result, progress)
    size = next(name for name in MEASURES if name in point)
    (told, kinds), outputs, sentences = MEASURES[size], point["output"].to_numpy().tolist(), []
    best = "best " if result.attrs.get("of") == "optimize" else ""
    for name, sizes in zip(outputs, point[size].transpose("output", ...), strict=True):
        top = [sizes[i] for i in _ranking(sizes)[:3] if abs(sizes[i]) > NOTABLE * abs(sizes).max()]
        if parts := [f"{plain(s['parameter'].item())} ({told.format(float(s))})" for s in top]:
            sentences.append(f"For the {best}{plain(name)}, what matters most is {listed(parts)}.")
    measures = [name for name in ("first_order", size) if name in point]
    rows = [
        [
            "Input",
            *(f"{plain(m).capitalize()}: {plain(name)}" for name in outputs for m in measures),
        ]
    ]
    for index in _ranking(point[size].isel(output=0)):
        row = point.isel(parameter=index)
        cells = (_cell(row.isel(output=k), name) for k in range(len(outputs)) for name in measures)
        rows.append([row["parameter"].item(), *cells])
    if size == "total_order" and sentences:
        sentences.append(TOTAL_ORDER)
    drawable = [name for name in outputs[:4] if point[size].sel(output=name).notnull().any()]
    plots = [picture(kind, point, name) for name in drawable for kind in kinds]
    sentence = " ".join(sentences) or "No input can be ranked; see the warnings."
    return Findings(sentence + where, [Table(rows)], lambda: plots)
