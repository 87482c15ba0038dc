"""The command line. Each command imports what it needs, so that `--help` is instant."""

import logging
import signal
import sys
import warnings
from typing import Any

import click

from fastmaint._version import __version__
from fastmaint.models.errors import InputError


class _Commands(click.Group):
    """Turns the failures that are not our bugs into one clear message."""

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            _fail(str(error), 2)
        except KeyboardInterrupt as stop:
            _fail(
                "stopped; the same command does what is left",
                128 + (stop.args or [signal.SIGINT])[0],
            )
        except BrokenPipeError:
            raise
        except OSError as error:
            _fail(
                f"{error}\nNothing is lost: once that is mended, the same command does what is left.",
                1,
            )


def _fail(message: str, code: int) -> None:
    click.echo(f"fastmaint: {message}", err=True)
    sys.exit(code)


def _stop(number: int, frame: object) -> None:
    raise KeyboardInterrupt(number)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fastmaint")
def main() -> None:
    """Evaluate and optimise inspection and maintenance policies over large grids."""
    signal.signal(signal.SIGTERM, _stop)
    log = logging.getLogger("fastmaint")
    log.setLevel(logging.INFO)
    log.handlers, log.propagate = [logging.StreamHandler()], False
    warnings.formatwarning = lambda message, *_, **__: f"fastmaint: warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the papers' symbols
            stream.reconfigure(errors="replace")


@main.command()
@click.argument("model", required=False)
def models(model: str | None) -> None:
    """List the models, or one model's parameters and outputs."""
    from fastmaint.cli import catalogue

    click.echo(catalogue.describe(model) if model else catalogue.overview())


@main.command()
@click.argument("model")
def init(model: str) -> None:
    """Print a commented study that runs as it is."""
    from fastmaint.models import find
    from fastmaint.study.starter import starter_study

    click.echo(starter_study(find(model)), nl=False)


@main.command()
@click.argument("model", required=False)
def reproduce(model: str | None) -> None:
    """Compute each figure that the papers print, and compare."""
    from fastmaint.analysis.published import UNEXPLAINED, check_figures
    from fastmaint.cli.catalogue import comparison

    checks = check_figures(model)
    click.echo(comparison(checks))
    sys.exit(any(check.verdict == UNEXPLAINED for check in checks))


@main.command()
@click.argument("study")
@click.option("--out", metavar="PATH", required=True, help="The Zarr store to write, or to resume.")
@click.option("--overwrite", is_flag=True, help="Replace a fastmaint result that is there.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress bar.")
def run(study: str, out: str, overwrite: bool, quiet: bool) -> None:
    """Run a study file into a Zarr store."""
    from fastmaint.cli.summary import describe_result
    from fastmaint.runs.store import Store
    from fastmaint.study import tasks

    tasks.run(study, out, overwrite=overwrite, progress=not quiet)
    click.echo(describe_result(Store(out)))
