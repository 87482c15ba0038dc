"""A stored result: a Zarr group, and beside it the plan and a commit for each finished chunk.

docs/results.md describes the format.
"""

import json
import uuid
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from fastmaint._version import __version__
from fastmaint.errors import InputError
from fastmaint.storage import time_units
from fastmaint.storage.chunk_grid import Chunks
from fastmaint.storage.encoding import ROOT
from fastmaint.storage.folder import LOCK, OURS, STAGING, Files, Folder, Place

FORMAT = 1
PLAN, COMMITS = f"{OURS}/plan.json", f"{OURS}/commits"
PARTS, INPUTS = f"{OURS}/parts", f"{OURS}/inputs"
# Commits of the files that belong to no chunk: the metadata and coordinates, and a reduced result.
FRAME, FINAL = "frame", "final"
# Keys of an identity that a store may lack. It is then taken to agree.
READS, SHAPES = "what the model's code reads", "the quantiles of the SciPy distributions"


@dataclass(frozen=True)
class Plan:
    token: str  # tells this store from another at the same path
    version: str
    identity: dict[str, Any]
    chunks: Chunks
    reduces: bool

    @classmethod
    def new(cls, identity: dict[str, Any], chunks: Chunks, reduces: bool) -> "Plan":
        strict = json.loads(json.dumps(identity), parse_constant=lambda word: str(float(word)))
        return cls(uuid.uuid4().hex, __version__, strict, chunks, reduces)

    def to_bytes(self) -> bytes:
        dimensions = [[dim, n, self.chunks.shape[dim]] for dim, n in self.chunks.sizes.items()]
        record = {"format": FORMAT, "fastmaint_version": self.version, "token": self.token}
        record |= {"reduces": self.reduces, "dimensions": dimensions, "study": self.identity}
        return json.dumps(record, indent=1).encode()

    def differences(self, other: "Plan") -> list[str]:
        def told(value: Any) -> str:
            return "not given" if value is None else str(value)

        new = other.identity
        old = {key: new.get(key) for key in (READS, SHAPES)} | self.identity
        changed = [key for key in old | new if old.get(key) != new.get(key)]
        return [f"{key}: {told(old.get(key))} there, {told(new.get(key))} here" for key in changed]


class Store:
    def __init__(self, place: Place) -> None:
        self.folder = Folder(place)
        self.name = self.folder.name

    def plan(self) -> Plan | None:
        """The stored plan, or None where a new result can go. Anything else is refused."""
        try:
            return self._read_plan()
        except PermissionError as error:
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}") from None

    def _read_plan(self) -> Plan | None:
        data = self.folder.read(PLAN)
        if data is None:
            # A run killed in its first moments leaves no more than a lock and a half-written file.
            begun = {f"{OURS}/{name}" for name in self.folder.names(OURS)} <= {LOCK, STAGING}
            if self.folder.is_file() or set(self.folder.names()) - {OURS} or not begun:
                raise InputError(
                    f"{self.name} exists and is not a fastmaint result; choose another path"
                )
            return None
        try:
            record = json.loads(data)
            if record["format"] <= FORMAT:
                dims = record["dimensions"]
                chunks = Chunks({d: size for d, size, _ in dims}, {d: step for d, _, step in dims})
                token, version = record["token"], record["fastmaint_version"]
                return Plan(token, version, record["study"], chunks, record["reduces"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.name} is damaged: {PLAN} cannot be read ({error!r})") from None
        raise InputError(
            f"{self.name} has store format {record['format']}; upgrade fastmaint to read it"
        )

    def existing_plan(self) -> Plan:
        try:
            plan = self.plan()
        except InputError as error:
            raise InputError(str(error).removesuffix("; choose another path")) from None
        if plan is None:
            raise InputError(f"there is no fastmaint result at {self.name}")
        return plan

    def commit(self, name: int | str, files: Files, remarks: Mapping[str, Any]) -> None:
        """Write files, and then the record that makes them count."""
        checks = {key: [len(data), zlib.crc32(data)] for key, data in files.items()}
        record = {"files": checks, **remarks}
        self.folder.write({**files, f"{COMMITS}/{name}": json.dumps(record).encode()})

    def committed(self) -> set[str]:
        return set(self.folder.names(COMMITS))

    def record(self, name: int | str) -> dict[str, Any] | None:
        try:
            record = json.loads(self.folder.read(f"{COMMITS}/{name}") or b"")
        except ValueError:
            return None
        return record if isinstance(record, dict) and "files" in record else None

    def records(self) -> Iterator[dict[str, Any]]:
        """The records of the chunks that are done, in the chunks' order."""
        for index in sorted(int(name) for name in self.committed() if name.isdecimal()):
            if record := self.record(index):
                yield record

    def is_finished(self, plan: Plan) -> bool:
        done = self.committed()
        if plan.reduces:
            return FINAL in done
        return FRAME in done and sum(map(str.isdecimal, done)) == plan.chunks.count

    def is_intact(self, name: str) -> bool:
        """Whether a commit's files are all there, with the bytes that it wrote."""
        if (record := self.record(name)) is None:
            return False
        for key, written in record["files"].items():
            data = self.folder.read(key)
            if data is None or [len(data), zlib.crc32(data)] != written:
                return False
        return True

    def withdraw(self, name: str, plan: Plan) -> None:
        """Undo a commit, so that its points read as pending and the next run does them again."""
        if name.isdecimal() and not plan.reduces:
            place = "/".join(["c", *map(str, plan.chunks.position(int(name)))])
            frame = (self.record(FRAME) or {}).get("variables", {})
            self.folder.remove(f"{COMMITS}/{name}")
            for variable, extra in sorted(frame.items(), key=lambda item: item[0] != "status"):
                self.folder.remove(f"{variable}/{place}" + "/0" * extra)
        elif name == FINAL:
            for other in self.committed() - {FINAL}:
                self.folder.remove(f"{COMMITS}/{other}")
            self.folder.remove(ROOT)
        self.folder.remove(f"{COMMITS}/{name}")

    def clear(self) -> None:
        """Remove a result. Killed part-way, it is still ours, and nothing in it counts as done."""
        records = [self.record(name) or {} for name in (FRAME, FINAL)]
        ours = {key.partition("/")[0] for record in records for key in record.get("files", ())}
        for name in self.folder.names():
            inside = set(self.folder.names(name))
            if inside <= {ROOT, "c"} and not self.folder.is_file(name):
                ours.add(name)
        if strange := sorted(set(self.folder.names()) - ours - {OURS, ROOT}):
            raise InputError(
                f"{self.name} holds {strange[0]!r}, which is not fastmaint's; move it first"
            )
        self.folder.remove(f"{COMMITS}/{FINAL}")
        self.folder.remove(f"{COMMITS}/{FRAME}")
        for key in (ROOT, COMMITS, PARTS, INPUTS, *sorted(ours - {OURS}), f"{OURS}/{ROOT}"):
            self.folder.remove(key)

    def study_text(self) -> str:
        copies = (self.folder.read(f"{INPUTS}/study.{kind}") for kind in ("toml", "json"))
        return next(filter(None, copies), b"").decode(errors="replace")

    def open(self, lazy: bool = True) -> xr.Dataset:
        """The result in dask arrays; or, if not `lazy`, in arrays that are read as they are indexed."""
        if self.folder.read(ROOT) is None:
            raise InputError(f"{self.name} holds no data yet; run its study again to finish it")
        chunks: dict[str, int] | None = {} if lazy else None
        plain: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
        result = xr.open_dataset(self.folder.url, engine="zarr", chunks=chunks, **plain)
        return time_units.restored(result)
