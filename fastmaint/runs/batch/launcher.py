"""A dask scheduler with its credentials, and the jobs that bring it workers, both from dask-jobqueue.

The cluster is never scaled, since dask does not replace a job of several workers (distributed issue 9102).
Jobs are submitted and cancelled one by one instead.
"""

import asyncio
import contextlib
import itertools
import logging
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask

from fastmaint.errors import InputError
from fastmaint.extras import need
from fastmaint.runs.batch.systems import SYSTEMS
from fastmaint.runs.clusters import PRIVATE
from fastmaint.storage.folder import Folder

# Workers retire before the walltime by this share of it, within these seconds, and by no more than a third.
MARGIN, MARGINS = 0.05, (30, 300)
ROLES = "client", "scheduler", "worker"
LAST_LINES, LAST_BYTES = 20, 100_000  # of a log
FRAMES = re.compile(
    r'^(  File ".*(\n    .*)*|Traceback \(most.*|The above exception.*|During handling of.*)$', re.M
)
CANCELS = 3  # tries, a few seconds apart
# dask-jobqueue puts paths into scripts unquoted, and to SLURM a % in one is a pattern.
UNSAFE = re.compile(r"""[\s'"`$\\%&;|<>()*?\[\]{}!#]""")
# Cancels the jobs of the last line that it was sent, once the run is gone, however that went.
# It names those that it could not.
REAPER = """trap '' HUP INT TERM PIPE
while read -r line; do jobs=$line; done
for job in $jobs; do $1 "$job" >/dev/null || echo "$job"; done
rm -f "$2"/*.pem; rmdir "$2"
"""

log = logging.getLogger("fastmaint")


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


class Launcher:
    def __init__(self, kind: str, cluster: Any, folder: Path, reaper: subprocess.Popen) -> None:
        self.kind, self.cluster, self.folder, self._reaper = kind, cluster, folder, reaper
        self._numbers, self._live = itertools.count(1), dict[str, Any]()
        self.keeps_logs = False

    def job(self, name: str) -> tuple[Any, Path, Path]:
        """dask-jobqueue's job, with the paths of its log and of the sign that it has ended."""
        options = dict(self.cluster.new_spec["options"])
        own_log = Path(options["log_directory"], f"{self.folder.name}-{name}.log")
        end = self.folder / f"{name}.ended"
        ours = [f"exec >>{own_log} 2>&1", f"trap 'echo $? >{end}' EXIT"]
        if "csh" not in _configured(self.kind, "shebang"):
            options["job_script_prologue"] = ours + _prologue(self.kind)
        scheduler = self.cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        return self.cluster.job_cls(address, name=name, **options), own_log, end

    def submit(self) -> Submitted:
        """Raises an OSError if the batch system refuses."""
        job, *paths = self.job(f"job{next(self._numbers)}")
        try:
            asyncio.run(job.start())
        except (RuntimeError, ValueError) as error:
            said = str(error).rpartition("stderr:\n")[2].strip() or str(error)
            raise OSError(f"{SYSTEMS[self.kind].submit} refused the job: {said}") from None
        self._live[job.job_id] = job
        self._tell_reaper()
        return Submitted(job.name, job.job_id, *paths)

    def cancel(self, job: Submitted) -> None:
        asyncio.run(self._live[job.id].close())
        if job.end.exists() or not self._still_there([job.id]):  # else it is tried again at the end
            del self._live[job.id]
            self._tell_reaper()

    def _still_there(self, ids: list[str]) -> list[str]:
        queue = SYSTEMS[self.kind].queue(ids) if ids else {}
        return [job for job in ids if queue is None or job in queue]

    def _tell_reaper(self) -> None:
        assert self._reaper.stdin is not None
        with contextlib.suppress(BrokenPipeError, ValueError):
            print(*self._live, file=self._reaper.stdin, flush=True)

    def connected(self) -> set[str]:
        """The names of the jobs that have a worker."""

        async def look() -> set[str]:
            return {_job_of(worker) for worker in self.cluster.scheduler.workers.values()}

        return set(self.cluster.sync(look))

    def close(self) -> None:
        """Cancel every job."""
        if self._reaper.returncode is not None:
            return
        left = self._reaper.communicate()[0].split()
        left = list(self._live) if self._reaper.wait() < 0 else left  # someone has killed it
        for _ in range(CANCELS):
            if not (left := self._still_there(left)):
                return
            time.sleep(2)
            for job in left:
                asyncio.run(self._live[job].close())
        if left := self._still_there(left):
            command = f"{self.cluster.job_cls.cancel_command} {' '.join(left)}"
            log.warning("fastmaint: some jobs could not be cancelled; try: %s", command)


def _jobqueue() -> Any:
    """Its import sets Ctrl-C to exit with 0, as if the run had succeeded."""
    handler = signal.getsignal(signal.SIGINT)
    module = need("dask_jobqueue", "cluster")
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return module


def _job_of(worker: Any) -> str:
    return str(worker.name).partition("-")[0]


def _configured(kind: str, key: str) -> Any:
    """From jobqueue.yaml."""
    return dask.config.get(f"jobqueue.{kind}.{key}", None)


def _prologue(kind: str) -> list[str]:
    return list(_configured(kind, "job-script-prologue") or _configured(kind, "env-extra") or [])


def lifetime(walltime: float) -> float:
    """Of a worker. It counts from the worker's start, which is some seconds after the job's."""
    return walltime - min(max(MARGIN * walltime, MARGINS[0]), MARGINS[1], walltime / 3)


def _worker_arguments(kind: str, walltime: Any) -> list[str]:
    """The user's own come last, and so prevail."""
    ours = ["--no-dashboard", "--dashboard-address", PRIVATE]
    # A limit for each would kill the one that compiles. Workers hold no data, and the job has its own limit.
    ours += ["--memory-limit", "0"]
    if seconds := SYSTEMS[kind].walltime(str(walltime or _configured(kind, "walltime"))):
        ours += ["--lifetime", f"{lifetime(seconds):.0f}s"]
    return ours + list(_configured(kind, "worker-extra-args") or _configured(kind, "extra") or [])


def _security(protocol: str | None, folder: Path) -> Any:
    """The certificates in dask's configuration, or else temporary ones; none if plain TCP is asked for."""
    from distributed import Security

    if protocol and not protocol.startswith(("tls", "wss")):
        return None
    security = Security(require_encryption=True)
    if security.tls_ca_file:
        security.tls_worker_key = security.tls_worker_key or security.tls_worker_cert  # in one file
        return security
    need("cryptography", "cluster")
    made, key, certificate = Security.temporary(), folder / "key.pem", folder / "certificate.pem"
    for path, text in ((key, made.tls_worker_key), (certificate, made.tls_ca_file)):
        path.touch(0o600)
        path.write_text(text)
    files = {f"tls_{role}_key": str(key) for role in ROLES}
    files |= {f"tls_{role}_cert": str(certificate) for role in ROLES}
    return Security(require_encryption=True, tls_ca_file=str(certificate), **files)


def _expanded(path: str) -> Path:
    return Path(os.path.expandvars(path)).expanduser().absolute()


def _private_folder(kind: str, store: Folder) -> Path:
    """For the keys and the logs, so the nodes must see it; as they must see a store on a disk."""
    places: Iterable[Path] = [Path(store.root).parent] * store.local + [Path.cwd(), Path.home()]
    if chosen := _configured(kind, "shared-temp-directory"):
        places = [_expanded(chosen)]
    for place in (place for place in places if not UNSAFE.search(str(place))):
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="fastmaint-jobs-", dir=place))
    raise InputError(
        "the jobs need a folder that you and the nodes can write, with a plain name; "
        f"set jobqueue.{kind}.shared-temp-directory in jobqueue.yaml"
    )


def _cluster(maker: Any, kind: str, settings: Mapping[str, Any], folder: Path) -> Any:
    scheduler = {"dashboard": False, "dashboard_address": PRIVATE}
    own = {
        key.replace("-", "_"): v
        for key, v in (_configured(kind, "scheduler-options") or {}).items()
    }
    scheduler |= {"dashboard": True} if "dashboard_address" in own else {}
    logs = _expanded(_configured(kind, "log-directory") or str(folder))
    if UNSAFE.search(str(logs)):
        raise InputError(f"jobqueue.{kind}.log-directory is {logs}, but needs a plain name")
    protocol = own.get("protocol") or (
        "://" in own.get("host", "") and own["host"].partition("://")[0]
    )
    try:
        return maker(
            **settings,
            processes=settings["cores"],
            protocol=protocol or None,
            security=_security(protocol or None, folder),
            scheduler_options=scheduler | own,
            log_directory=str(logs),
            worker_extra_args=_worker_arguments(kind, settings.get("walltime")),
            silence_logs=logging.CRITICAL,  # jobs come and go, and dask tells of each as an error
        )
    except (ValueError, RuntimeError, TypeError, OSError) as error:
        raise InputError(f"the [cluster] cannot be set up: {error}") from None


@contextlib.contextmanager
def launcher(kind: str, settings: Mapping[str, Any], store: Folder) -> Iterator[Launcher]:
    """The settings describe one job. When this ends, no job and no key is left."""
    maker = getattr(_jobqueue(), SYSTEMS[kind].cluster)
    folder, made = _private_folder(kind, store), None
    try:
        with _cluster(maker, kind, settings, folder) as cluster:
            reaper = subprocess.Popen(
                ["sh", "-c", REAPER, "fastmaint-reaper", cluster.job_cls.cancel_command, folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                start_new_session=True,
            )
            with contextlib.closing(made := Launcher(kind, cluster, folder, reaper)):
                yield made
    finally:
        if not (made and made.keeps_logs):
            shutil.rmtree(folder, ignore_errors=True)
