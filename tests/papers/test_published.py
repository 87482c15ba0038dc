from click.testing import CliRunner

from fastmaint.cli import main
from fastmaint.papers import figures


def test_every_printed_figure_agrees_or_is_explained():
    checks = figures.check_figures()
    assert len({check.model for check in checks}) == 5
    assert all(check.why or check.verdict == figures.AGREES for check in checks)
    verdicts = {check.label: check.verdict for check in checks}
    assert verdicts["L(N*, u*), with E1 = 400"] == verdicts["best threshold"] == figures.AGREES
    assert verdicts["Table 1, n = 2: availability"] == figures.MISPRINT
    assert verdicts["least cost rate"] == figures.OTHER_INPUTS


def test_the_command_computes_live(monkeypatch):
    run = CliRunner().invoke(main, ["reproduce"])
    assert run.exit_code == 0
    assert "203.45   499.4754" in run.stdout
    example = figures.example
    monkeypatch.setattr(figures, "example", lambda model: example(model) | {"failure_cost": 1e6})
    run = CliRunner().invoke(main, ["reproduce", "threshold_inspection"])
    assert run.exit_code == 1
    assert figures.UNEXPLAINED in run.stdout
