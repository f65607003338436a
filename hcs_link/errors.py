"""The one exception that users are meant to see."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class HcsError(ValueError):
    """Bad input or a failure outside the program. The message names the cause and needs no traceback."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise HcsError(message)


def file_error(action: str, path: Path, error: OSError) -> HcsError:
    """Names the file in an OS error: a failed write does not carry it."""
    return HcsError(f"cannot {action} {path}: {error.strerror or error}")


@contextmanager
def file_errors(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise file_error(action, path, error) from error
