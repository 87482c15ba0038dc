"""A batch system on this machine: sbatch, squeue and scancel, or qsub, qstat and qdel.

Each job is a folder under $STAND_IN. It waits while the file `hold` exists there, and is killed at its
walltime with no warning. This file is each of the commands, by its first argument.
"""

import contextlib
import itertools
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

SLURM, PBS = ("sbatch", "squeue", "scancel"), ("qsub", "qstat", "qdel")


class Queue:
    def __init__(self, folder):
        self.folder = Path(folder)

    def install(self, commands=SLURM + PBS):
        """Returns the environment in which these commands are found first."""
        (self.folder / "bin").mkdir(parents=True)
        for name in SLURM + PBS:
            call = f'exec "{sys.executable}" -S "{__file__}" {name} "$@"'
            (self.folder / "bin" / name).write_text(
                f"#!/bin/sh\n{call if name in commands else 'exit 9'}"
            )
            (self.folder / "bin" / name).chmod(0o755)
        return {"STAND_IN": str(self.folder), "PATH": f"{self.folder / 'bin'}:{os.environ['PATH']}"}

    def jobs(self):
        return sorted(self.folder.glob("[0-9]*"), key=lambda job: int(job.name))

    def live(self):
        return [job for job in self.jobs() if not (job / "ended").exists()]

    def ends(self):
        return [(job / "ended").read_text() for job in self.jobs() if (job / "ended").exists()]

    def running(self):
        return [int((job / "pid").read_text()) for job in self.live() if (job / "pid").exists()]

    def cancel(self, job):
        (job / "cancel").touch()
        while not (job / "ended").exists():
            time.sleep(0.01)

    def submit(self, script):
        text = Path(script).read_text()
        if "-p missing" in text:
            sys.exit("sbatch: error: invalid partition specified")
        array = re.search(r"^#(?:SBATCH --array=|PBS -J )1-([0-9]+)", text, re.M)
        for index in range(1, int(array[1]) + 1 if array else 2):
            for number in itertools.count(100):
                with contextlib.suppress(FileExistsError):
                    (job := self.folder / str(number)).mkdir()
                    break
            (job / "script").write_text(text)
            (job / "script").chmod(0o755)
            own = dict.fromkeys(["SLURM_ARRAY_TASK_ID", "PBS_ARRAY_INDEX"], str(index))
            own |= {"SLURM_ARRAY_TASK_COUNT": array[1] if array else "1"}
            own |= {"JOB": job.name, "PBS_O_WORKDIR": os.getcwd()}
            with (job / "output").open("w") as output:
                subprocess.Popen(
                    [sys.executable, "-S", __file__, "node", job],
                    env=os.environ | own,
                    cwd=job if "#PBS" in text else None,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
        return job.name

    def node(self, job):
        limit = re.search(r"(?:-t |time=)([0-9]+):([0-9]+):([0-9]+)", (job / "script").read_text())
        while (self.folder / "hold").exists() and not (job / "cancel").exists():
            time.sleep(0.02)
        end = "cancelled"
        if not (job / "cancel").exists():
            deadline = time.monotonic() + 3600 * int(limit[1]) + 60 * int(limit[2]) + int(limit[3])
            wrapper = os.environ.get("STAND_IN_WRAPPER", "").split()
            process = subprocess.Popen([*wrapper, job / "script"], start_new_session=True)
            publish(job / "pid", process.pid)
            while not (job / "cancel").exists():
                if process.poll() is not None or time.monotonic() > deadline:
                    end = "walltime" if process.returncode is None else process.returncode
                    break
                time.sleep(0.02)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        publish(job / "ended", end)


def publish(path, value):
    path.with_suffix(".draft").write_text(str(value))
    path.with_suffix(".draft").replace(path)


def main(command, *arguments):
    queue = Queue(os.environ["STAND_IN"])
    if command == "sbatch":
        print("Submitted batch job", queue.submit(arguments[-1]))
    elif command == "qsub":
        print(f"{queue.submit(arguments[-1])}.server")
    elif command in ("scancel", "qdel"):
        if (queue.folder / "deaf").exists():
            sys.exit("scancel: error: Unable to contact slurm controller")
        queue.cancel(queue.folder / arguments[-1])
    elif command == "node":
        queue.node(Path(arguments[0]))
    else:
        for job in queue.live():
            waits = not (job / "pid").exists()
            if command == "squeue":
                print(job.name, "PENDING Priority" if waits else "RUNNING None")
            else:
                print(
                    f"{job.name}.server me workq dask -- 1 2 1gb 00:30",
                    "Q --" if waits else "R 00:01",
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
