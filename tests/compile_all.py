"""Fill the cache of compiled code, a model a process."""

from concurrent.futures import ProcessPoolExecutor

import fastmaint as fm
from fastmaint.models import MODELS


def compile_model(name):
    fm.optimize(name, fm.example(name))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_model, MODELS))
