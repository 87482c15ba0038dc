"""Checking a stored result's files against the checksums in their commits."""

import contextlib
from collections.abc import Iterator

from fastmaint.errors import InputError
from fastmaint.storage.folder import PLAN
from fastmaint.storage.store import FINAL, FRAME, Store


def damaged_commits(store: Store) -> list[str]:
    """The commits whose files are missing or changed."""
    names = store.committed()
    # A reduced result replaces its parts and the frame that stood in for it.
    kept = [FINAL] if FINAL in names else list(names)
    intact = store.folder.each(store.is_intact, kept)
    damaged = (name for name, whole in zip(kept, intact, strict=True) if not whole)
    return sorted(damaged, key=lambda name: (name == FRAME, len(name), name))


def refuse_damaged(store: Store) -> None:
    if damaged_commits(store):
        message = f"{store.name} is damaged; use status --verify, and run its study again"
        raise InputError(message) from None


@contextlib.contextmanager
def explaining_damage(store: Store) -> Iterator[None]:
    """Turn a failure to read a result into advice, if its files are the cause."""
    try:
        yield
    except Exception:
        if store.folder.read(PLAN) is not None:
            refuse_damaged(store)
        raise


def verify(store: Store) -> list[str]:
    """Withdraw the damaged commits, and name them."""
    plan, damaged = store.existing_plan(), damaged_commits(store)
    if damaged:
        with store.folder.locked():
            for name in damaged:
                store.withdraw(name, plan)
    return damaged
