"""What a comparison of optimisers says."""

import xarray as xr

from fastmaint.optimizer_bench.scores import score_optimizers
from fastmaint.plot.words import figure, listed
from fastmaint.report import findings
from fastmaint.report.findings import Findings, picture
from fastmaint.report.tables import Table
from fastmaint.storage.progress import Progress


def about_benchmark(result: xr.Dataset, progress: Progress) -> Findings:
    scores = score_optimizers(result).sortby("success_rate", ascending=False)
    rows = [["Optimiser", "Solved", "95% interval", "Expected evaluations"]]
    for index in range(scores.sizes["optimizer"]):
        row = scores.isel(optimizer=index)
        interval = f"{float(row['success_rate_low']):.1%} to {float(row['success_rate_high']):.1%}"
        calls = figure(row["expected_evaluations"], 3) if row["counted"] else "not counted"
        rows.append([row["optimizer"].item(), f"{float(row['success_rate']):.1%}", interval, calls])
    leaders = scores["optimizer"].to_numpy()[scores["success_rate"] == scores["success_rate"][0]]
    runs = f"{rows[1][1]} of the runs on {result.sizes['problem']:,} problems"
    sentence = f"The optimum is found most often by {listed(leaders.tolist())}: in {runs}."
    kinds = ("profile", "data"), ("profile", "performance"), ("failures", "kind")
    plots = [picture(kind, result, option) for kind, option in kinds]
    return Findings(
        sentence, [Table(rows)], lambda: plots, flags=findings.only_if_inaccurate(progress)
    )
