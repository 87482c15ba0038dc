"""Fill the cache of compiled code, a model a process."""

from concurrent.futures import ProcessPoolExecutor

from helpers import with_policy

import fastmaint as fm
from fastmaint.distributions import CODES, TIMES
from fastmaint.distributions.dispatch import load_family
from fastmaint.models import MODELS


def compile_model(name):
    fm.optimize(name, fm.example(name))
    for parameter in MODELS[name].parameters:
        if parameter.domain == TIMES:
            fm.optimize(name, fm.example(name) | {f"{parameter.name}_location": 1.0})
    fm.simulate(name, with_policy(name), cycles=2)
    if MODELS[name].dynamics.transient:
        fm.transient(name, with_policy(name), [0])


def compile_the_rest():
    from custom.test_own_models import SOURCE, declared

    for code in CODES.values():
        load_family(code)
    model = declared(SOURCE)
    fm.optimize(model, fm.example(model))
    fm.fit(range(1, 30)).sf(1.0)
    fm.problems("minimal_repair", 1)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        own = pool.submit(compile_the_rest)
        list(pool.map(compile_model, MODELS))
        own.result()
