"""Own models from a Python file that the command line names. A study file can never name one."""

import runpy
import sys
import traceback
from pathlib import Path

import cloudpickle

from fastmaint.errors import InputError
from fastmaint.models import FROM_FILES, MODELS
from fastmaint.models.contract import Model


def load_models(path: Path) -> None:
    """Run the file, and make each model in it known by its name."""
    folder, before = path.resolve().parent, set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        names = runpy.run_path(str(path), run_name="fastmaint_own_models")
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{path} cannot be loaded{place}: {cause}") from None
    finally:
        sys.path.remove(str(folder))
    for name in set(sys.modules) - before:
        # Workers need not see the file's folder, so the modules beside it travel with the model.
        file = getattr(sys.modules[name], "__file__", None) or ""
        top = folder / name.partition(".")[0]
        if Path(file) == top.with_suffix(".py") or Path(file).is_relative_to(top):
            cloudpickle.register_pickle_by_value(sys.modules[name])
    found = {item for item in names.values() if isinstance(item, Model)}
    if not found:
        raise InputError(f"{path} has no model; make one with fastmaint.custom.model")
    for model in found:
        if model.name in MODELS or sum(other.name == model.name for other in found) > 1:
            raise InputError(f"{path} has a model {model.name}, but that name is taken; rename it")
        FROM_FILES[model.name] = model
