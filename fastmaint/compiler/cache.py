"""Where compiled code is kept.

Numba's own cache misses an edit to a callee in another file, and two processes that add different
entries to one index can pair a key with the wrong code. Here a folder's name is a hash of all that
the code depends on, so each index holds one entry and every writer writes the same thing.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np
import platformdirs
from numba.core.registry import cpu_target

PACKAGE = Path(__file__).resolve().parent.parent
LOW = ("status.py", "domains.py", "compiler", "numerics", "distributions", "kernels", "models")


@functools.cache
def folder_for(source_folder: Path) -> Path | None:
    """A writable cache folder for the kernels in `source_folder`, or None if there is none."""
    name = _fingerprint(source_folder)
    for root in _roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None


def _fingerprint(source_folder: Path) -> str:
    """Of the tools, the processor, and every source that a kernel can reach, at any depth."""
    target = cpu_target.target_context.codegen().magic_tuple()
    tools = (sys.version, numba.__version__, np.__version__, target, numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(tools).encode())
    for path in sorted(p for p in PACKAGE.rglob("*.py") if p.relative_to(PACKAGE).parts[0] in LOW):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    for path in sorted(source_folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{source_folder.name}-{digest.hexdigest()[:20]}"


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("FASTMAINT_CACHE_DIR"):
        yield Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "fastmaint"
    yield platformdirs.user_cache_path("fastmaint")
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """Cached code gets executed, so a folder that another user could write to will not do."""
    if not hasattr(os, "getuid"):
        return None
    try:
        path = Path(tempfile.gettempdir()) / f"fastmaint-{os.getuid()}"
        path.mkdir(mode=0o700, exist_ok=True)
        facts = path.lstat()
    except OSError:
        return None
    return path if facts.st_uid == os.getuid() and not facts.st_mode & 0o077 else None
