"""Large runs through the command line: time, peak memory and disk.

python benchmarks/scale.py [--shrink N] [--folder PATH]      needs about 8 GB of disk
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fastmaint.models import MODELS
from fastmaint.study.starter import as_toml


def study(model: str, task: str, axes: dict, more: str = "") -> str:
    lines = [
        f'model = "{model}"',
        f'task = "{task}"',
        f'outputs = ["{MODELS[model].objectives[0]}"]',
    ]
    values = dict(MODELS[model].example) | axes
    return "\n".join(
        [*lines, "[parameters]", *(f"{k} = {as_toml(v)}" for k, v in values.items()), more]
    )


def span(low: float, high: float, count: float) -> dict:
    return {"from": low, "to": high, "count": max(int(count), 2)}


def grid(points: float, more: str = "") -> str:
    axes = {
        "defect_rate": span(4e-4, 9e-4, points / 1e6),
        "interval": span(1, 200, 400),
        "stages": span(1, 25, 25),
        "inspection_cost": span(100, 4000, 10),
        "repair_cost": span(5e4, 9e4, 10),
    }
    return study("inspection_replacement", "evaluate", axes, more)


def searches(count: float) -> str:
    axes = {"detection": span(0.3, 1, count / 10), "onset_shape": span(1.5, 3, 10)}
    return study("delay_time", "optimize", axes, "[bounds]\nperiods = [1, 12]")


def measure(folder: Path, text: str, *options: str) -> tuple[float, float, float]:
    """Seconds, peak megabytes of the largest process, and megabytes on disk."""
    (folder / "study.toml").write_text(text)
    command = [sys.executable, "-m", "fastmaint", "run", "study.toml", "--out", "result", "-q"]
    start = time.perf_counter()
    process = subprocess.Popen([*command, *options], cwd=folder, stdout=subprocess.DEVNULL)
    _, code, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - start, code
    if code:
        raise RuntimeError("the run failed")
    disk = sum(path.stat().st_size for path in (folder / "result").rglob("*") if path.is_file())
    shutil.rmtree(folder / "result")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), disk / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=float, default=1, help="divide every size by this")
    parser.add_argument("--folder", help="where the stores go")
    options = parser.parse_args()
    shrink, summary = options.shrink, '[summary]\nover = ["interval", "stages", "defect_rate"]'
    runs = {
        "1e8 points": [grid(1e8 / shrink)],
        "1e9 points": [grid(1e9 / shrink)],
        "1e10 points, summarised": [grid(1e10 / shrink, summary)],
        "searches, 1 worker": [searches(40_000 / shrink), "--workers", "1"],
        "searches, 2 workers": [searches(40_000 / shrink), "--workers", "2"],
    }
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        for text in (grid(1, summary), searches(1)):  # to compile
            measure(Path(folder), text)
        print("| run | seconds | peak memory, MB | disk, MB |\n| --- | --- | --- | --- |")
        for name, run in runs.items():
            seconds, memory, disk = measure(Path(folder), *run)
            print(f"| {name} | {seconds:.1f} | {memory:.0f} | {disk:.2f} |", flush=True)


if __name__ == "__main__":
    main()
