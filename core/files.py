"""Writing that leaves either the old file or the whole new one, never a part."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .errors import ThalwegError


@contextlib.contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which becomes `target` if the block succeeds."""
    path = Path(os.path.realpath(target))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Beside the target, because a rename is atomic only within one file system.
        scratch = Path(tempfile.mkdtemp(prefix=".thalweg-", suffix=".partial", dir=path.parent))
        try:
            draft = scratch / path.name
            yield draft
            _flush(draft)
            _move(draft, path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise ThalwegError(
            f"Cannot write {target} ({error.strerror or error}); "
            "choose a folder that you may write to and that has free space."
        ) from error


def write_text(target: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text to `target`, all or nothing."""
    with replacing(target) as draft:
        draft.write_bytes(text.encode("utf-8", errors="replace"))


def _flush(draft: Path) -> None:
    # Without this a power cut can leave the new name on an empty file.
    for file in draft.rglob("*") if draft.is_dir() else [draft]:
        if file.is_file():
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())


def _move(draft: Path, path: Path) -> None:
    if not (draft.is_dir() and path.is_dir()):
        os.replace(draft, path)
        return
    # No system swaps two folders in one step. A crash in between leaves the old one whole here.
    previous = path.with_name(f"{path.name}{draft.parent.stem}.previous")
    os.replace(path, previous)
    try:
        os.replace(draft, path)
    except OSError:
        os.replace(previous, path)
        raise
    shutil.rmtree(previous, ignore_errors=True)
