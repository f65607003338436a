"""Writes a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hcs_link.errors import file_errors, require


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to. It replaces `path` at the end, so a failure keeps what was there."""
    with file_errors("write", path):
        target = path.resolve()
        require(not target.is_dir(), f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():  # a pipe or a device
            yield target
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name[:40]}.{os.getpid()}.part")
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
