"""The files of a result, on a disk or behind an fsspec URL. Many machines may write them at once."""

import collections
import contextlib
import errno
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from fastmaint.errors import InputError

OURS = "_fastmaint"
PLAN, STAGING, LOCK = f"{OURS}/plan.json", f"{OURS}/staging", f"{OURS}/lock"
ABSENT = FileNotFoundError, NotADirectoryError
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# What file browsers and NFS leave in folders.
LITTER = re.compile(r"\.DS_Store|\._.*|\.directory|\.nfs[0-9a-f]+|Thumbs\.db|desktop\.ini")
REQUESTS = 16  # to an object store or a file server at once
FEW = 1000  # files on a disk, which threads would not read sooner
TRIES = 5  # to remove a folder that another run still writes to

Place = str | os.PathLike[str]  # a path or a URL
Content = bytes | tuple[bytes, ...]  # a large file comes in pieces, as joining them takes time
Files = Mapping[str, Content]  # by their keys within a result
T = TypeVar("T")
U = TypeVar("U")


def pieces(content: Content) -> tuple[bytes, ...]:
    return content if isinstance(content, tuple) else (content,)


class NoRoom(OSError):
    """The disk or a quota is full."""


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

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        """Each object store's library has errors of its own. All become OSErrors that name the result."""
        try:
            yield
        except Exception as error:
            if isinstance(error, InputError) or (self.local and not isinstance(error, OSError)):
                raise
            if isinstance(error, OSError) and error.errno in NO_ROOM:
                raise NoRoom(f"no room to write {self.name}: {error.strerror}") from None
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise OSError(f"{self.name} cannot be {verb}: {cause}") from error

    def read(self, key: str, most: int | None = None) -> bytes | None:
        """A file, or its first bytes; None if there is none."""
        with self._explained("read"), contextlib.suppress(*ABSENT, IsADirectoryError):
            if not self.local:
                return bytes(self.fs.cat_file(self.path(key), end=most))
            with open(self.path(key), "rb") as file:
                return file.read(most)
        return None

    def each(self, function: Callable[[T], U], items: Sequence[T]) -> Iterator[U]:
        """Like `map`, for a function that waits on this folder's files: several wait at once."""
        if len(items) <= FEW if self.local else not self.fs.async_impl:
            yield from map(function, items)
            return
        waiting: collections.deque[Future[U]] = collections.deque()
        with ThreadPoolExecutor(REQUESTS) as pool:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > REQUESTS:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)

    def names(self, key: str = "") -> list[str]:
        """What lies directly in a folder, but for litter."""
        listed: list[str] = []
        with self._explained("read"), contextlib.suppress(*ABSENT):
            listed = os.listdir(self.path(key)) if self.local else self.fs.ls(self.path(key), False)
        names = (path.rpartition("/")[2] for path in listed)
        return [name for name in names if name and not LITTER.fullmatch(name)]

    def is_file(self, key: str = "") -> bool:
        with self._explained("read"):
            return bool(self.fs.isfile(self.path(key)))

    def write(self, files: Files, guard: Callable[[], None]) -> None:
        """Each file appears whole or not at all, in this order and as nearly at once as can be.

        `guard` raises if they are no longer wanted. On a disk it is asked when they are staged, so
        whoever makes it raise, and then empties the staging folder, knows that none will follow.
        """
        if not self.local:
            return self._write_remote(files, guard)
        with self._explained("written"), self._staged(files) as drafts:
            guard()
            for folder in {os.path.dirname(self.path(key)) for key in files}:
                _make_folder(folder)
            for key, draft in drafts.items():
                os.replace(draft, self.path(key))

    def _write_remote(self, files: Files, guard: Callable[[], None]) -> None:
        """Nothing can be staged here, so what turns out not to be wanted is taken back."""
        guard()
        with self._explained("written"):
            for key, data in files.items():
                self.fs.pipe_file(self.path(key), b"".join(pieces(data)))
        try:
            if PLAN not in files:
                guard()
        except InputError:
            for key in reversed(list(files)):
                self.remove(key)
            raise

    @contextlib.contextmanager
    def _staged(self, files: Files) -> Iterator[dict[str, str]]:
        drafts = {key: self.path(f"{STAGING}/{uuid.uuid4().hex}") for key in files}
        try:
            _make_folder(self.path(STAGING))
            for key, data in files.items():
                with open(drafts[key], "wb") as file:
                    file.writelines(pieces(data))
            yield drafts
        except BaseException:
            for draft in drafts.values():
                with contextlib.suppress(OSError):
                    os.unlink(draft)
            raise

    def create(self, key: str, data: bytes) -> None:
        """Write a file unless it exists. Of several who do so at once, the first prevails."""
        path = self.path(key)
        with self._explained("written"), contextlib.suppress(FileExistsError):
            if self.local:
                with self._staged({key: data}) as drafts, contextlib.suppress(FileNotFoundError):
                    _place_once(drafts[key], path)
                return
            try:
                self.fs.pipe_file(path, data, mode="create")
            except Exception:  # the server may lack conditional writes; any other fault comes again
                if not self.fs.isfile(path):
                    self.fs.pipe_file(path, data)

    def remove(self, key: str) -> None:
        path = self.path(key)
        with self._explained("written"), contextlib.suppress(FileNotFoundError):
            if not self.local:
                self._remove_remote(path)
            elif os.path.isdir(path) and not os.path.islink(path):
                _remove_tree(path)
            else:
                os.unlink(path)

    def _remove_remote(self, path: str) -> None:
        """File by file, as fsspec's `rm` takes a path with `[`, `*` or `?` for a pattern."""

        def remove_file(name: str) -> None:
            with contextlib.suppress(FileNotFoundError):
                self.fs.rm_file(name)

        found = self.fs.find(path, withdirs=True, detail=True)
        folders = {name for name, about in found.items() if about["type"] == "directory"}
        list(self.each(remove_file, list(found.keys() - folders)))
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
    def locked(self, shared: bool = False) -> Iterator[None]:
        """Spare a second run from repeating this one's work, where the file system has locks.

        Nothing else rests on it, as many have none, or one for each machine. The system drops the lock
        when its holder dies. Runs that ask for a `shared` one go ahead in any case.
        """
        if not self.local:
            yield
            return
        with self.at_the_start(), self._explained("written"):
            Path(self.path(OURS)).mkdir(parents=True, exist_ok=True)
            handle = open(self.path(LOCK), "a+b")  # noqa: SIM115
        with handle:
            if _is_held(handle, shared) and not shared:
                raise InputError(f"another run is writing {self.name}; wait for it, or stop it")
            yield

    @contextlib.contextmanager
    def at_the_start(self) -> Iterator[None]:
        """A place that fails at the first try was named wrongly, or is not the user's."""
        try:
            yield
        except NoRoom:
            raise
        except OSError as error:
            advice = "" if self.local else "; check the bucket, the endpoint and your credentials"
            raise InputError(f"{str(error).rstrip('.')}{advice}") from None


def _is_held(handle: Any, shared: bool) -> bool:
    try:
        import fcntl

        fcntl.flock(handle, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False


def _make_folder(path: str) -> None:
    if not os.path.isdir(path):  # which a file server's client can tell without asking it
        os.makedirs(path, exist_ok=True)


def _place_once(draft: str, path: str) -> None:
    """A link is made whole or not at all, and fails if the name is taken, on NFS and Lustre too."""
    try:
        os.link(draft, path)
    except OSError:  # taken, or there are no links here
        if not os.path.exists(path):
            return os.replace(draft, path)
    os.unlink(draft)


def _remove_tree(path: str) -> None:
    """Another run may be removing it too, or adding to it."""
    for _ in range(TRIES):
        shutil.rmtree(path, ignore_errors=True)
        if not os.path.lexists(path):
            return
    shutil.rmtree(path)
