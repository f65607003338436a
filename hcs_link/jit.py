"""The decorator for loops over samples."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

from hcs_link.errors import HcsError

Function = TypeVar("Function", bound=Callable[..., Any])

# Without "nnan" and "ninf": comparisons with a NaN must stay false.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _cache_folder() -> Path:
    """One folder for each state of the sources, in the first place that can be written.

    Numba notices a change in a kernel's own file but not in the kernels that it calls, so an
    upgrade would run stale code.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{package} {sys.version} {numba.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        # Kernels freeze the modem's constants too.
        if b"@kernel" in source or b"@intrinsic" in source or path.parent.name == "phy":
            digest.update(source)
    name = f"kernels-{digest.hexdigest()[:12]}"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "hcs-sdr")  # noqa: PTH111
    for parent in (numba.config.CACHE_DIR or package / "__pycache__", user_cache):
        with contextlib.suppress(OSError):
            Path(parent, name).mkdir(parents=True, exist_ok=True)
            if os.access(Path(parent, name), os.W_OK):
                return Path(parent, name)
    raise HcsError(f"cannot keep compiled code in {user_cache}: set NUMBA_CACHE_DIR to a folder that can be written")


CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return numba.njit(
            function, nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True
        )
    finally:
        numba.config.CACHE_DIR = users_folder


def inlined(function: Function) -> Function:
    """For a kernel that one other calls, in one place. Numba compiles each kernel anew with all that it calls."""
    return numba.njit(function, inline="always", fastmath=_FAST_MATH, error_model="numpy")
