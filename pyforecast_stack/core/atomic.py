"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path`, and move it there if the block succeeds.

    A file that is replaced hands on its permissions and, where that is allowed, its owner.
    """
    # Resolved, so that a link is written through and not replaced.
    target = Path(os.path.realpath(path))
    if target.exists() and not (target.is_file() or target.is_dir()):
        yield target  # A device or a pipe must not be replaced by a file.
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        old = target.stat() if target.is_file() else None
        if old:
            draft.touch(0o600)  # So that nobody else can open it while it is being written.
        yield draft
        if old:
            _hand_on(old, draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _hand_on(old: os.stat_result, draft: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owner in (-1, old.st_uid):
            with suppress(OSError):
                os.chown(draft, owner, old.st_gid)
        if draft.stat().st_gid != old.st_gid:
            mode &= ~stat.S_IRWXG  # Those rights were meant for another group.
    with suppress(OSError):  # Some file systems have no permissions.
        draft.chmod(mode)
