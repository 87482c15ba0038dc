"""Letting one process compile a function while the others that share its cache wait.

Compiling takes more memory than anything else that a worker does, so a node's workers must not all do it.
The sign is a file, made exclusively, since many shared file systems have no locks. If it misleads, the
worst is that two processes compile the same thing.
"""

import contextlib
import os
import random
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

# Seconds. The compiling process touches the sign at every beat. It counts as dead after a silence, by the
# clock of the one who waits, or at once if the sign is older than two machines' clocks can differ.
LOOK, BEAT, SILENCE, AGE = 0.2, 1.0, 10.0, 120.0


def once(sign: Path, load: Callable[[], bool], compile_: Callable[[], None]) -> None:
    """Compile, unless another process does so, and `load` then succeeds."""
    try:
        sign.touch(exist_ok=False)
        ours = True
    except FileExistsError:
        ours = _outlasted(sign)
    except OSError:
        ours = False
    with _held(sign) if ours else contextlib.nullcontext():
        if not load():
            compile_()


def _outlasted(sign: Path) -> bool:
    """Wait until the sign is gone, or until its holder is dead and we have taken it over."""
    last, since = None, 0.0
    with contextlib.suppress(OSError):
        while True:
            with sign.open() as file:  # opening makes NFS ask the server
                touched = os.fstat(file.fileno()).st_mtime
            if touched != last:
                last, since = touched, time.monotonic()
            if time.monotonic() > since + SILENCE or time.time() > touched + AGE:
                os.utime(sign)
                return True
            time.sleep(LOOK * random.SystemRandom().uniform(0.5, 1.5))
    return False


@contextlib.contextmanager
def _held(sign: Path) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        while not done.wait(BEAT):
            with contextlib.suppress(OSError):
                os.utime(sign)

    threading.Thread(target=beat, name="fastmaint-compiling", daemon=True).start()
    try:
        yield
    finally:
        done.set()
        with contextlib.suppress(OSError):
            sign.unlink()
