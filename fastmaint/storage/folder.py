"""The files of a result, on a local disk or behind an fsspec URL."""

import contextlib
import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from fastmaint.errors import InputError

OURS = "_fastmaint"
STAGING, LOCK = f"{OURS}/staging", f"{OURS}/lock"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# What file browsers and NFS leave in folders.
LITTER = re.compile(r"\.DS_Store|\._.*|\.directory|\.nfs[0-9a-f]+|Thumbs\.db|desktop\.ini")
REQUESTS = 16  # to an object store at once

Place = str | os.PathLike[str]  # a path or a URL
Files = Mapping[str, bytes]  # by their keys within a result


class Folder:
    def __init__(self, place: Place) -> None:
        self.name = os.fspath(place)
        if not self.name:
            raise InputError("the result's path is empty")
        try:
            if "://" in self.name:
                self.fs, root = fsspec.url_to_fs(self.name, use_listings_cache=False)
            else:
                self.fs, root = LocalFileSystem(), os.path.abspath(os.path.expanduser(self.name))
        except (ImportError, ValueError) as error:
            raise InputError(f"{self.name} cannot be reached: {error}") from None
        self.root: str = root.rstrip("/") or "/"
        self.local = isinstance(self.fs, LocalFileSystem)

    @property
    def url(self) -> str:
        return self.root if self.local else self.name

    def path(self, key: str) -> str:
        return f"{self.root}/{key}" if key else self.root

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self.fs.cat_file(self.path(key)))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def names(self, key: str = "") -> list[str]:
        """What lies directly in a folder, but for litter."""
        try:
            listed = os.listdir(self.path(key)) if self.local else self.fs.ls(self.path(key), False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        names = (path.rpartition("/")[2] for path in listed)
        return [name for name in names if name and not LITTER.fullmatch(name)]

    def is_file(self, key: str = "") -> bool:
        return bool(self.fs.isfile(self.path(key)))

    def write(self, files: Files) -> None:
        """Each file appears whole or not at all, in this order and as nearly at once as can be."""
        if not self.local:
            for key, data in files.items():
                self.fs.pipe_file(self.path(key), data)
            return
        staged = {key: Path(self.path(f"{STAGING}/{uuid.uuid4().hex}")) for key in files}
        try:
            for key, data in files.items():
                staged[key].parent.mkdir(parents=True, exist_ok=True)
                Path(self.path(key)).parent.mkdir(parents=True, exist_ok=True)
                staged[key].write_bytes(data)
            for key, path in staged.items():
                os.replace(path, self.path(key))
        except BaseException as error:
            for path in staged.values():
                path.unlink(missing_ok=True)
            if isinstance(error, OSError) and error.errno in NO_ROOM:
                raise OSError(f"no room to write {self.name}: {error.strerror}") from None
            raise

    def remove(self, key: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            path = self.path(key)
            if not self.local:
                self._remove_remote(path)
            elif os.path.isdir(path) and not os.path.islink(path):
                shutil.rmtree(path)
            else:
                os.unlink(path)

    def _remove_remote(self, path: str) -> None:
        """File by file, as fsspec's `rm` takes a path with `[`, `*` or `?` for a pattern."""

        def remove_file(name: str) -> None:
            with contextlib.suppress(FileNotFoundError):
                self.fs.rm_file(name)

        found = self.fs.find(path, withdirs=True, detail=True)
        folders = {name for name, about in found.items() if about["type"] == "directory"}
        with ThreadPoolExecutor(REQUESTS if self.fs.async_impl else 1) as pool:
            list(pool.map(remove_file, found.keys() - folders))
        if not self.fs.async_impl:  # object stores have no folders, and might remove the bucket
            for name in sorted(folders, reverse=True):
                with contextlib.suppress(FileNotFoundError):
                    self.fs.rmdir(name)

    def free_bytes(self) -> float:
        if not self.local:
            return float("inf")
        path = Path(self.root)
        return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system drops the lock when its holder dies, however it dies.

        Where there is no such lock, two runs only repeat each other's work: they write the same
        files, each one whole.
        """
        if not self.local:
            yield
            return
        try:
            Path(self.path(OURS)).mkdir(parents=True, exist_ok=True)
            handle = open(self.path(LOCK), "ab")  # noqa: SIM115
        except OSError as error:
            if error.errno in NO_ROOM:
                raise
            raise InputError(f"{self.name} cannot be written: {error.strerror}") from None
        with handle:
            if self._lock(handle):
                self.remove(STAGING)
            yield

    def _lock(self, handle: Any) -> bool:
        try:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another run is writing {self.name}; wait for it, or stop it"
            ) from None
        except (ImportError, OSError):
            return False
        return True
