"""The true value of each printed figure, by NumPy, SciPy and mpmath alone.

Each function takes a paper's inputs, and returns the values in the order of `fastmaint reproduce`.
"""

import numpy as np
import oracles
from scipy import optimize, special

STEP = 1e-3  # in the logarithm; a five-point slope is then off by about its fourth power


def stationary(function, start):
    """The positive arguments near `start` at which the function's slopes vanish."""

    def slopes(logs):
        def across(step):
            return function(*np.exp(logs + step)) - function(*np.exp(logs - step))

        return [8 * across(step) - across(2 * step) for step in STEP * np.eye(len(logs))]

    return np.exp(optimize.root(slopes, np.log(start), tol=1e-10).x)


def peak(function, grid):
    """The best argument and value, from the best point of a grid."""
    (best,) = stationary(function, [max(grid, key=function)])
    return best, function(best)


def inspection_replacement(p):
    def best(cost, stages):
        def income_rate(interval):
            policy = {"inspection_cost": cost, "stages": stages, "interval": interval}
            return oracles.income_rate(p | policy)

        return stages, *peak(income_rate, np.geomspace(5, 320, 7))

    misprinted, meant = (
        max((best(cost, stages) for stages in range(9, 18)), key=lambda found: found[2])
        for cost in (4000, 400)
    )
    return [*misprinted, *meant, oracles.income_rate(p | {"stages": 1, "interval": 1e9})]


def block_cost(p, periods, interval, cells):
    """C(NT) on the age clock, for a Weibull onset and an exponential delay, to second order."""
    shape, scale, delay = p["onset"]["shape"], p["onset"]["scale"], p["delay"]["mean"]
    size, width = periods * cells, interval / cells
    edges = width * np.arange(size + 1)
    sound = np.exp(-((edges / scale) ** shape))
    # Of the first unit: the chance to fail in each cell, the chance to be found at each edge, and the
    # cost up to just before and just after each edge.
    fails, found, first = np.zeros(size + 1), np.zeros(size + 1), np.zeros((2, size + 1))
    hidden = 0.0
    for k in range(1, size + 1):
        arisen = sound[k - 1] - sound[k]
        kept = hidden * np.exp(-width / delay) + arisen * np.exp(-width / 2 / delay)
        fails[k], hidden = hidden + arisen - kept, kept
        first[:, k] = first[1, k - 1] + (p["failure_cost"] + p["compensation_cost"]) * fails[k]
        if k % cells == 0:
            found[k] = p["detection"] * hidden
            first[1, k] += p["inspection_cost"] * (sound[k] + hidden) + p["repair_cost"] * found[k]
            hidden -= found[k]
    cost = np.zeros((2, size + 1))
    for k in range(1, size + 1):
        after_failure = fails[k:0:-1] @ (cost[1, :k] + cost[0, 1 : k + 1]) / 2
        cost[:, k] = first[:, k] + cost[:, :k] @ found[k:0:-1] + after_failure
        cost[:, k] += cost[0, k] * fails[1] / (2 - fails[1])  # the first cell leads back to C(t)
    return cost[0, size]


def delay_time(p):
    def cost_rate(periods, interval, cells=64):
        coarse, fine = (block_cost(p, periods, interval, n) for n in (cells, 2 * cells))
        return ((4 * fine - coarse) / 3 + p["replacement_cost"]) / (periods * interval)

    grid = np.geomspace(1, 60, 12)
    single, saving = peak(lambda interval: -cost_rate(1, interval, 256), grid)
    assert all(cost_rate(n, interval, 4) > -saving for n in range(2, 9) for interval in grid)
    sixth, _ = peak(lambda interval: -cost_rate(6, interval), grid)
    return [-saving, single, cost_rate(1, 57, 512), sixth]


def sequential_inspection(p):
    """Equation 4, with every interval free, for the gamma lifetime of shape 2 and mean 1."""
    assert p["lifetime"] == {"family": "gamma", "shape": 2, "scale": 0.5}
    repair, preventive = p["repair_time"], p["preventive_time"]

    def availability(gaps, stop):
        ages = np.cumsum(gaps, axis=-1)
        before, end = ages - gaps, ages[..., -1]
        cycle = repair + ((stop + gaps) * (1 + 2 * before) * np.exp(-2 * before)).sum(axis=-1)
        cycle -= (repair - preventive) * (1 + 2 * end) * np.exp(-2 * end)
        return (1 - (1 + end) * np.exp(-2 * end)) / cycle

    def best(inspections, stop):
        def slopes(logs):  # by a complex step, which loses no digits
            return availability(np.exp(logs + 1e-30j * np.eye(inspections)), stop).imag * 1e30

        start = np.log(np.full(inspections, 0.3 / inspections))
        near = optimize.minimize(lambda logs: -1e4 * availability(np.exp(logs), stop), start).x
        gaps = np.exp(optimize.root(slopes, near, tol=1e-13).x)
        return [availability(gaps, stop), *gaps]

    def best_n(stop, candidates):
        n = max(candidates, key=lambda n: best(n + 1, stop)[0])
        assert candidates[0] < n < candidates[-1]
        return n

    def watched(age):
        uptime, kept = 1 - (1 + age) * np.exp(-2 * age), (1 + 2 * age) * np.exp(-2 * age)
        return uptime / (uptime + preventive * kept + repair * (1 - kept))

    return [
        *(value for n in range(7) for value in best(n + 1, p["inspection_time"])),
        best_n(p["inspection_time"], range(7)),
        *best(3, 1e-4),
        best_n(1e-4, range(10, 17)),
        *best(3, 1e-5),
        best_n(1e-5, range(44, 51)),
        *peak(watched, np.geomspace(0.05, 2, 20)),
    ]


def threshold_inspection(p):
    """A cycle lasts until a failure or a repair; a false alarm leaves the unit normal."""
    shock, defect, failure = p["shock_rate"], p["defect_rate"], p["failure_rate"]
    a, b, low, high = shock + defect, shock + failure, p["normal_reading"], p["abnormal_reading"]

    def income_rate(interval, threshold):
        alarm = special.ndtr((low["mean"] - threshold) / low["sd"])
        miss = special.ndtr((threshold - high["mean"]) / high["sd"])
        ea, eb = np.exp(-a * interval), np.exp(-b * interval)
        normal_readings = ea / (1 - ea)
        abnormal_readings = defect * (ea - eb) / ((b - a) * (1 - ea) * (1 - miss * eb))
        repairs = abnormal_readings * (1 - miss)
        normal, abnormal = 1 / a, (defect / a - repairs) / b
        events = {
            "normal_shock": shock * normal,
            "abnormal_shock": shock * abnormal,
            "failure": failure * abnormal,
            "repair": repairs,
            "false_alarm": alarm * normal_readings,
            "inspection": normal_readings + abnormal_readings,
        }
        income = p["normal_income"] * normal + p["abnormal_income"] * abnormal
        income -= sum(count * p[f"{name}_cost"] for name, count in events.items())
        stopped = sum(count * p[f"{name}_time"] for name, count in events.items())
        return income / (normal + abnormal + stopped)

    best = stationary(income_rate, [100, 65])
    return [*best, income_rate(*best)]


def stored_component(p):
    figures, costs = [], []
    for strategy, shown in {"passive": 2, "preventive": 3, "redundant": 4}.items():
        q = np.zeros((4, 4))
        q[0, [1, 2]] = p["deploy_rate"], p["storage_failure_rate"]
        q[1, [0, 2]] = p["store_rate"], p["working_failure_rate"]
        q[2, [0, 1]] = p["return_to_storage_rate"], p["return_to_work_rate"]
        q[3, [0, 2]] = p["spare_store_rate"], p["spare_failure_rate"]
        if strategy != "passive":
            q[[0, 1], 2] += p["storage_check_rate"], p["working_check_rate"]
        if strategy == "redundant":
            q[1, [0, 2, 3]] = p["pair_store_rate"], p["pair_maintenance_rate"], p["switchover_rate"]
        balance = (q - np.diag(q.sum(axis=1))).T
        x = np.linalg.solve([*balance[:3], np.ones(4)], [0, 0, 0, 1])
        rates = [p["storage_failure_rate"], p["working_failure_rate"], 0, p["spare_failure_rate"]]
        price = p["repair_cost" if strategy == "preventive" else "component_cost"]
        upkeep = 0 if strategy == "passive" else p["maintenance_cost"] * x[2]
        costs.append(p["storage_cost"] * x[0] + upkeep + price * (x @ rates))
        figures += [costs[-1], *x[:shown]]
    return [*figures, np.argmin(costs) + 1]
