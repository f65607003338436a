"""Compiles ahead, in a process for each core. They keep the compiler's memory to themselves, and can be interrupted."""

import gc
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hcs_link.errors import require
from hcs_link.jit import cache

_MOST_WORKERS = 4  # more would only wait for one another
_USUAL_KERNELS = 126  # for the progress alone
_POLL_SECONDS = 0.1


def compile_jobs(module: str, names: Sequence[str]) -> None:
    """Running `module` must call `work`. Of several commands that ask at once, one compiles and the others wait."""
    if all(map(_is_done, names)):
        return
    from filelock import Timeout

    with _progress() as show:
        while not all(map(_is_done, names)):
            with suppress(Timeout), cache.lock("compiler").acquire(_POLL_SECONDS):
                _run_workers(module, [name for name in names if not _is_done(name)], show)
            show()


def work(jobs: Mapping[str, Callable[[], None]]) -> None:
    """A worker's life: it takes each of the jobs in its arguments that no other has taken."""
    from filelock import Timeout

    gc.disable()  # the compiler makes millions of objects, and little garbage
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    for name in sys.argv[1:]:
        with suppress(Timeout), cache.lock(name).acquire(0):
            if not _is_done(name):
                jobs[name]()
                (cache.CACHE_FOLDER / f"{name}.done").touch()
    os._exit(0)  # freeing it all would take a second


def _is_done(name: str) -> bool:
    return (cache.CACHE_FOLDER / f"{name}.done").exists()


def _end_with_the_parent() -> None:
    os.read(0, 1)  # which writes nothing, and holds the pipe open for as long as it lives
    os._exit(1)


def _run_workers(module: str, names: Sequence[str], show: Callable[[], None]) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    line = [sys.executable, "-m", module, *names]
    # Companion's programs extend their path, and find a checkout by a hook that no child inherits.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([*sys.path, str(Path(__file__).parents[2])])}
    with ExitStack() as stack:
        errors = stack.enter_context(tempfile.TemporaryFile("w+"))
        workers = [
            stack.enter_context(subprocess.Popen(line, stdin=subprocess.PIPE, stderr=errors, env=environment))
            for _ in range(min(cores, _MOST_WORKERS, len(names)))
        ]
        while None in [worker.poll() for worker in workers]:
            time.sleep(_POLL_SECONDS / 4)
            show()
        errors.seek(0)
        cause = errors.read().strip().rpartition("\n")[2] or "the compiler was killed"
    require(not any(worker.returncode for worker in workers), f"cannot compile the signal processing: {cause}")


@contextmanager
def _progress() -> Iterator[Callable[[], None]]:
    """One line that changes on a terminal, and elsewhere a line for each fifth."""
    step, end = (1, "\r") if sys.stderr.isatty() else (20, "\n")
    shown, first = None, cache.compiled_count()

    def tell(percent: int, end: str) -> None:
        print(f"Compiling the signal processing, once: {percent}%", end=end, file=sys.stderr, flush=True)

    def show() -> None:
        nonlocal shown
        share = (cache.compiled_count() - first) / max(10, _USUAL_KERNELS - first)
        if (percent := min(99, int(100 * share)) // step * step) != shown:
            tell(shown := percent, end)

    show()
    yield show
    tell(100, "\n")
