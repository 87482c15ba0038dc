"""Every ready solver on test problems from every model.

python benchmarks/optimizers.py [--each 170] [--budget 1000] [--workers 2]
"""

import argparse

import fastmaint as fm
from fastmaint.runs import clusters

MODELS = (
    "inspection_replacement",
    "delay_time",
    "sequential_inspection",
    "threshold_inspection",
    "age_replacement",
    "minimal_repair",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=170, help="problems from each model")
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with clusters.local(options.workers) as client:
        families = client.gather(client.map(fm.problems, MODELS, count=options.each))
        problems = [problem for family in families for problem in family]
        runs = fm.compare_optimizers(
            problems, fm.solvers.ALL, starts=2, budget=options.budget, client=client
        )
    scores = fm.score_optimizers(runs).sortby("success_rate", ascending=False)
    header = ["solver", "solved (95% interval)", "expected calls", *scores.kind.values]
    print(f"{len(problems)} problems\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for name in scores.optimizer.values:
        row = scores.sel(optimizer=name)
        solved = (
            f"{row.success_rate:.1%} ({row.success_rate_low:.1%} to {row.success_rate_high:.1%})"
        )
        calls = f"{row.expected_evaluations:.0f}" if row.counted else "not counted"
        by_kind = (f"{1 - rate:.0%}" for rate in row.failure_rate_by_kind.values)
        print(f"| {' | '.join([f'`{name}`', solved, calls, *by_kind])} |")
    ours = runs.gap.sel(optimizer="fastmaint")
    print(
        f"\nOur gaps run from {ours.min():.1e} to {ours.max():.1e}; anyone's least is {runs.gap.min():.1e}."
    )


if __name__ == "__main__":
    main()
