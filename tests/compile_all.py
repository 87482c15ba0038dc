"""Fill the cache of compiled code, a model a process."""

from concurrent.futures import ProcessPoolExecutor

from helpers import with_policy

import fastmaint as fm
from fastmaint.models import MODELS


def compile_model(name):
    fm.optimize(name, fm.example(name))
    fm.simulate(name, with_policy(name), cycles=2)
    if MODELS[name].dynamics.transient:
        fm.transient(name, with_policy(name), [0])


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_model, MODELS))
