"""What a job leaves behind, from which to tell why it ended."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

LAST_LINES, LAST_BYTES = 20, 100_000  # of a log
FRAMES = re.compile(
    r'^(  File ".*(\n    .*)*|Traceback \(most.*|The above exception.*|During handling of.*)$', re.M
)


@dataclass(frozen=True)
class Submitted:
    name: str  # which its workers' names begin with
    id: str
    log: Path  # the script makes it first of all
    end: Path  # and this last of all, unless it is killed outright

    def last_words(self) -> str:
        """The end of the job's log, and of what the batch system wrote beside it."""
        if not self.log.exists():
            told = (
                f"\nIt left no log: it never started, or its node cannot write to {self.log.parent}"
            )
        else:
            told = _tail(self.log) or f"\nIts log is empty: {self.log}"
        for path in sorted(self.log.parent.glob(f"*{self.id}*")):
            if re.search(rf"-{self.id}\.(err|out)$|^{self.id}\.|\.[eo]{self.id}$", path.name):
                told += _tail(path)
        return told


def _tail(path: Path) -> str:
    """Without the frames of tracebacks, which would push out the error that began it."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - LAST_BYTES, 0))
        text = FRAMES.sub("", file.read().decode(errors="replace"))
        lines = [line for line in text.splitlines() if line.strip()][-LAST_LINES:]
        if lines:
            return f"\nThe end of {path}:" + "".join(f"\n  {line}" for line in lines)
    return ""
