"""How many cores a process may keep busy. Its affinity does not show a quota or a batch job's share."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The folders of version 2, and of version 1's controller, with the files that hold a quota and its period.
LAYOUTS = {"": ("cpu.max",), "cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def _quotas(root: Path) -> Iterator[float]:
    """In cores, of this process's cgroups and of those above them, which all bind it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        for controller in LAYOUTS.keys() & controllers.split(","):
            own = PurePosixPath(group.lstrip("/"))
            # In a container the group's own folder is often mounted as the topmost.
            for folder in (own, *own.parents):
                place = root / "sys/fs/cgroup" / controller / folder
                with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                    text = " ".join((place / name).read_text() for name in LAYOUTS[controller])
                    quota, period = map(int, text.split())
                    if quota > 0 and period > 0:
                        yield quota / period


def allowed(visible: int, root: Path = Path("/")) -> int:
    """Of the cores that the process can see."""
    limits = [visible, *map(math.ceil, _quotas(root))]
    if (share := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal() and int(share):
        limits.append(int(share))
    return min(limits)
