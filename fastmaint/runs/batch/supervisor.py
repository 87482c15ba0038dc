"""Keeping a number of jobs alive while work remains, or saying why that cannot be done."""

import collections
import contextlib
import logging
import math
import shutil
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from fastmaint.errors import InputError
from fastmaint.runs.batch.launcher import Launcher, launcher
from fastmaint.runs.batch.logs import Submitted
from fastmaint.runs.batch.systems import SYSTEMS
from fastmaint.runs.schedulers import Cluster
from fastmaint.storage.folder import Folder

# All times are in seconds.
LOOK = 0.5
RESTART = 15  # for which a job may be without the workers it had, while dask starts them again
UNLISTED = 30  # after which a new job that the queue has never listed counts as gone
ASKING = 2, 60  # between listings of the queue: the least, and the most after a long wait
# With no worker at all, the run ends after this many jobs in a row that never connected. If none ever has,
# it also ends this long after the first such job began. One bad node is no reason.
FAILURES, PATIENCE = 3, 90
FRUITLESS = 3  # times that all jobs may end with no chunk done
REFUSALS = 8  # in a row, with no job left; the pauses between them add up to some minutes
LONGEST_PAUSE = 300  # before the next job; it doubles with each failure, to spare the queue
QUIET, REMINDER = 3, 600  # before telling of a wait, and before telling of the same one again

log = logging.getLogger("fastmaint")


@dataclass
class Watched:
    job: Submitted
    changed: float  # when it was submitted, or last seen with a worker
    began: float | None = None
    ended: float = math.inf
    has_connected: bool = False
    was_listed: bool = False
    reason: str = ""  # why it is queued


class Supervisor:
    """Works in a thread of its own, as a batch system's commands can be slow."""

    def __init__(self, launcher: Launcher, wanted: int) -> None:
        self.launcher, self.wanted = launcher, wanted
        self.jobs: dict[str, Watched] = {}
        self.connected: set[str] = set()
        self.failed: list[Watched] = []  # jobs that never connected, since there last was a worker
        self.has_connected = False
        self.failures = self.refusals = 0  # in a row
        self.done: int | None = None  # chunks, from when they are handed out
        self.fruitless = 0  # jobs that had workers and ended, since a chunk was last done
        self.next_job = self.asked = 0.0
        self.told: tuple[str, float] = "", time.monotonic()
        self.error: BaseException | None = None
        self.stopping = threading.Event()

    def check(self, done: int) -> None:
        if self.error is not None:
            raise self.error
        if done != self.done:
            self.done, self.fruitless = done, 0

    def watch(self, accepted: Future[None]) -> None:
        """`accepted` tells of the first job, whose refusal is a mistake in the study."""
        try:
            self._add_job()
        except BaseException as error:
            accepted.set_exception(InputError(str(error)) if isinstance(error, OSError) else error)
            return
        accepted.set_result(None)
        try:
            while not self.stopping.is_set():
                self._observe()
                self._submit()
                self._tell()
                self.stopping.wait(LOOK)
        except BaseException as error:
            self.error = error

    def _add_job(self) -> None:
        job = self.launcher.submit()
        self.jobs[job.name], self.refusals = Watched(job, time.monotonic()), 0

    def _submit(self) -> None:
        until = time.monotonic() + ASKING[0]  # then the others are looked after
        while len(self.jobs) < self.wanted and self.next_job <= time.monotonic() < until:
            if self.stopping.is_set():
                return
            try:
                self._add_job()
            except OSError as error:
                self.refusals += 1
                if not self.jobs and self.refusals >= REFUSALS:
                    raise
                if self.refusals == 1:
                    log.warning("fastmaint: %s\nIt is asked again from time to time", error)
                self._pause(self.refusals)

    def _pause(self, failures: int) -> None:
        self.next_job = time.monotonic() + min(2 ** min(failures - 1, 20), LONGEST_PAUSE)

    def _observe(self) -> None:
        gone = self._unlisted()
        now, self.connected = time.monotonic(), self.launcher.connected()
        for name, watched in list(self.jobs.items()):
            if watched.began is None and watched.job.log.exists():
                watched.began = now
            if name in self.connected:
                self.failures = self.failures if watched.has_connected else 0
                watched.changed, watched.has_connected = now, True
            elif (
                name in gone
                or watched.job.end.exists()
                or (watched.has_connected and now > watched.changed + RESTART)
            ):
                self._end(watched)
        if self.connected:
            self.failed, self.has_connected = [], True
        elif self.failed and self._is_hopeless(now):
            self._give_up(self.failed[-1], "the jobs end before their workers connect")

    def _is_hopeless(self, now: float) -> bool:
        first = self.failed[0]
        if not self.has_connected and now > (first.began or first.ended) + PATIENCE:
            return True
        # A bad node can end several jobs before the good ones have loaded Python.
        starting = (w for w in self.jobs.values() if w.began and not w.has_connected)
        enough = self.failed[FAILURES - 1 : FAILURES]
        return bool(enough) and all(w.changed > enough[0].ended for w in starting)

    def _unlisted(self) -> set[str]:
        """The jobs with no worker that the batch system no longer has."""
        now = time.monotonic()
        idle = {w.job.id: w for name, w in self.jobs.items() if name not in self.connected}
        wait = min(((now - watched.changed) / 4 for watched in idle.values()), default=0)
        if not idle or now < self.asked + min(max(wait, ASKING[0]), ASKING[1]):
            return set()
        queue, self.asked = SYSTEMS[self.launcher.kind].queue(idle), time.monotonic()
        if queue is None:
            return set()
        for key in idle.keys() & queue.keys():
            idle[key].was_listed, idle[key].reason = True, queue[key]
        missing = (watched for key, watched in idle.items() if key not in queue)
        return {
            w.job.name for w in missing if w.was_listed or w.began or now > w.changed + UNLISTED
        }

    def _end(self, watched: Watched) -> None:
        job = self.jobs.pop(watched.job.name).job
        self.launcher.cancel(job)
        if not watched.has_connected:
            if self.connected and not self.launcher.keeps_logs:
                self.launcher.keeps_logs = True
                log.warning(
                    "fastmaint: job %s ended before it connected.%s", job.id, job.last_words()
                )
            watched.ended, self.failures = time.monotonic(), self.failures + 1
            self.failed.append(watched)
            self._pause(self.failures if self.connected else 1)
            return
        log.info("fastmaint: job %s has ended, and is replaced", job.id)
        self.fruitless += self.done is not None
        if self.fruitless > FRUITLESS * (self.wanted + 1):
            self._give_up(
                watched, "the jobs end before a chunk is done; they need more walltime or memory"
            )

    def _give_up(self, last: Watched, why: str) -> None:
        self.launcher.keeps_logs = True
        raise OSError(f"{why}. The last was job {last.job.id}.{last.job.last_words()}")

    def _tell(self) -> None:
        now, (said, when) = time.monotonic(), self.told
        if self.connected or not self.jobs:
            self.told = "", now
            return
        states = collections.Counter(
            "starting" if w.began else f"queued ({w.reason})" if w.reason else "queued"
            for w in self.jobs.values()
        )
        text = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
        if now > when + (REMINDER if text == said else QUIET):
            log.warning("fastmaint: waiting for the jobs: %s", text)
            self.told = text, now


@contextlib.contextmanager
def batch(kind: str, jobs: int, settings: Mapping[str, Any], store: Folder) -> Iterator[Cluster]:
    import distributed

    if shutil.which(command := SYSTEMS[kind].submit) is None:
        raise InputError(
            f"the study asks for a {kind} cluster, but this machine has no {command}; "
            "run it on a login node, or here with --workers N"
        )
    with (
        launcher(kind, settings, store) as made,
        distributed.Client(made.cluster, set_as_default=False) as client,
    ):
        log.info("fastmaint: asking %s for %d %s", kind, jobs, "jobs" if jobs > 1 else "job")
        supervisor = Supervisor(made, jobs)
        accepted: Future[None] = Future()
        thread = threading.Thread(target=supervisor.watch, args=[accepted], name="fastmaint-jobs")
        thread.start()
        try:
            accepted.result()
            yield Cluster(client, supervisor.check)
        finally:
            supervisor.stopping.set()
            thread.join()
            made.close()
