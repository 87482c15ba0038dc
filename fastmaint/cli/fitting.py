"""What `fastmaint fit` prints and draws."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastmaint.cli.catalogue import columns
from fastmaint.errors import Mistakes, refusal
from fastmaint.extras import need
from fastmaint.fitting.fits import Fit, fit
from fastmaint.plot import lifetimes
from fastmaint.storage.export import check_targets
from fastmaint.study import schema
from fastmaint.study.starter import as_toml

PICTURES = (".png", ".svg", ".pdf")


def _described(found: Fit) -> str:
    parts = [repr(found)]
    if len(found.ranking) > 1:
        rows = [("family", "AIC", "above the best", "")]
        for family, aic, delta, _, note in found.ranking.itertuples(index=False):
            rows.append(
                (family, "", "", note) if note else (family, f"{aic:.2f}", f"{delta:.2f}", "")
            )
        parts.append(columns(rows))
    return "\n\n".join(parts)


def fit_and_describe(
    records: Path, plot: Path | None, overwrite: bool, options: Mapping[str, Any]
) -> str:
    given = {"fit": records.as_posix()} | {k: v for k, v in options.items() if v is not None}
    mistakes = Mistakes()
    schema.validated(schema.Fit, given, "", mistakes)
    mistakes.check()
    if plot:
        if plot.suffix.lower() not in PICTURES:
            raise refusal("--plot", str(plot), f"a file that ends in {' or '.join(PICTURES)}")
        check_targets([plot], overwrite)
    found = fit(records, **options)
    if isinstance(found, Fit):
        parts, given = [_described(found)], given | {"family": found.family}
    else:
        parts = [f"{found.by} {label}: {_described(own)}" for label, own in found.items()]
    parts.append(f"In a study: lifetime = {as_toml(given)}")
    if plot:
        figure = need("matplotlib.figure", "plot").Figure(figsize=(8, 4.2), layout="constrained")
        lifetimes.fit(found, ax=figure.subplots())
        figure.savefig(plot, dpi=140)
        parts.append(f"Wrote {plot}")
    return "\n\n".join(parts)
