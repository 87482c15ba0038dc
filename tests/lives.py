"""Lifetimes of every form, each with something awkward about it."""

from scipy import stats

from fastmaint import custom


def weibull(shape, scale, **more):
    return {"family": "weibull", "shape": shape, "scale": scale, **more}


def uniform(low, high, **more):
    return {"family": "uniform", "low": low, "high": high, **more}


def mixture(*parts, **more):
    return {"family": "mixture", "parts": list(parts), **more}


def competing(*parts, **more):
    return {"family": "competing", "parts": list(parts), **more}


LIVES = {
    "gompertz": {"family": "gompertz", "shape": 0.004, "scale": 2.0},
    "steep gompertz": {"family": "gompertz", "shape": 1e-12, "scale": 0.4},
    "flat gompertz": {"family": "gompertz", "shape": 30.0, "scale": 300.0},
    "normal": {"family": "normal", "mean": 10.0, "sd": 6.0},
    "narrow normal": {"family": "normal", "mean": 10.0, "sd": 0.4},
    "normal's tail": {"family": "normal", "mean": -60.0, "sd": 25.0},
    "uniform": uniform(0.0, 20.0),
    "late uniform": uniform(7.3, 13.1),
    "location": weibull(1.6, 6.0, location=4.1),
    "pole at the location": weibull(0.6, 6.0, location=4.1),
    "jump at the location": {"family": "exponential", "mean": 5.0, "location": 5.3},
    "weak tenth": mixture(weibull(2.5, 1.2, weight=0.12), weibull(5.0, 11.0)),
    "modes apart": mixture(
        uniform(1.1, 2.3, weight=0.3),
        {"family": "lognormal", "sigma": 0.1, "median": 8.0, "weight": 0.3},
        {"family": "gamma", "shape": 3.0, "scale": 2.0, "location": 12.0},
    ),
    "bathtub": competing(weibull(0.6, 90.0), weibull(4.0, 10.0)),
    "heavy risks": competing(
        {"family": "loglogistic", "shape": 1.2, "scale": 20.0},
        {"family": "loglogistic", "shape": 1.6, "scale": 12.0, "location": 2.0},
    ),
    "nested": mixture(
        competing(weibull(1.0, 40.0), uniform(3.0, 9.0), weight=0.4),
        weibull(3.0, 9.0),
        location=1.5,
    ),
}


class OnlySurvival:
    def __init__(self, sf):
        self.sf = sf


# Other libraries' objects, each with a form of ours that is the same distribution.
TWINS = {
    "exponweib": (stats.exponweib(1.0, 1.85, scale=9.0), weibull(1.85, 9.0)),
    "shifted": (stats.gengamma(1.0, 0.7, loc=3.0, scale=6.0), weibull(0.7, 6.0, location=3.0)),
    "heavy": (
        stats.burr12(2.5, 1.0, scale=8.0),
        {"family": "loglogistic", "shape": 2.5, "scale": 8.0},
    ),
    "new style": (stats.Normal(mu=10.0, sigma=2.5), {"family": "normal", "mean": 10.0, "sd": 2.5}),
    "beta": (stats.beta(1.0, 1.0, loc=2.0, scale=15.0), uniform(2.0, 17.0)),
    "histogram": (
        stats.rv_histogram(([1, 0, 5, 2], [1.0, 4.0, 6.5, 11.0, 19.0]), density=False),
        mixture(
            uniform(1.0, 4.0, weight=1 / 8), uniform(6.5, 11.0, weight=5 / 8), uniform(11.0, 19.0)
        ),
    ),
    "only sf": (OnlySurvival(stats.weibull_min(2.2, 3.0, 7.0).sf), weibull(2.2, 7.0, location=3.0)),
}
EVERY = {name: (life, life) for name, life in LIVES.items()} | TWINS
ASKS = ("cdf", "survival", "pdf", "uptime")


@custom.model(
    inputs={"x": custom.Number("age"), "life": custom.Distribution("life")},
    outputs={name: custom.Result(name, goal="min") for name in (*ASKS, "mean")},
    example={"x": 1, "life": LIVES["gompertz"]},
)
def asked(x, life):
    chances = custom.cdf(life, x), custom.survival(life, x)
    return chances[0], chances[1], custom.pdf(life, x), custom.uptime(life, x), custom.mean(life)
