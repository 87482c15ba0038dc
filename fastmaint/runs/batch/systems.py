"""What differs between SLURM and PBS, beyond what dask-jobqueue knows: walltimes, and the queue's listing."""

import getpass
import os
import re
import subprocess
from collections.abc import Callable, Collection
from typing import NamedTuple

Queue = dict[str, str]  # the jobs that have not ended, each with why it waits if that is known
SLOW_ANSWER = 30  # seconds, after which a listing is given up


def _seconds(text: str, units: tuple[int, ...]) -> int:
    return sum(int(number) * unit for number, unit in zip(text.split(":"), units, strict=False))


def _slurm_walltime(text: str) -> int | None:
    """Minutes, minutes:seconds, hours:minutes:seconds, or days-hours with what may follow."""
    if found := re.fullmatch(r"([0-9]+)-([0-9]+(?::[0-9]+){0,2})", text):
        return 86400 * int(found[1]) + _seconds(found[2], (3600, 60, 1))
    if re.fullmatch(r"[0-9]+(:[0-9]+){0,2}", text):
        return _seconds(text, (3600, 60, 1) if text.count(":") == 2 else (60, 1))
    return None


def _pbs_walltime(text: str) -> int | None:
    """Counted from the right: seconds, minutes, hours and days."""
    if found := re.fullmatch(r"([0-9]+(:[0-9]+){0,3})(\.[0-9]+)?", text):
        return _seconds(found[1], (86400, 3600, 60, 1)[3 - text.count(":") :])
    return None


def _listing(*command: str) -> subprocess.CompletedProcess[str] | None:
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            env=plain,
            timeout=SLOW_ANSWER,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None


def _rows(listing: str) -> dict[str, list[str]]:
    """The words of each line, by the number of the job that it begins with."""
    found = (re.match(r"\s*([0-9]+)\S*(.*)", line) for line in listing.splitlines())
    return {line[1]: line[2].split() for line in found if line}


def _slurm_queue(ids: Collection[str]) -> Queue | None:
    answer = _listing("squeue", "-h", "-o", "%i %T %r", "-j", ",".join(ids))
    if answer is None or (answer.returncode and "Invalid job id" not in answer.stderr):
        return None
    ended = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED"}
    ended |= {"NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}
    rows = {job: words for job, words in _rows(answer.stdout).items() if not ended & {*words[:1]}}
    return {job: " ".join(words[1:]) * (words[:1] == ["PENDING"]) for job, words in rows.items()}


def _pbs_queue(ids: Collection[str]) -> Queue | None:
    answer = _listing("qstat", "-u", getpass.getuser())
    if answer is None or answer.returncode:
        return None
    states = {job: "".join(words[-2:-1]) for job, words in _rows(answer.stdout).items()}
    live = {job: state for job, state in states.items() if state not in ("C", "E", "F")}
    return {job: "held" * (state == "H") for job, state in live.items()}


class System(NamedTuple):
    cluster: str  # the class in dask-jobqueue
    submit: str
    walltime: Callable[[str], int | None]  # in seconds
    queue: Callable[[Collection[str]], Queue | None]  # None where the system does not answer


SYSTEMS = {
    "slurm": System("SLURMCluster", "sbatch", _slurm_walltime, _slurm_queue),
    "pbs": System("PBSCluster", "qsub", _pbs_walltime, _pbs_queue),
}
