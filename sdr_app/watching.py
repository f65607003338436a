"""Running a flowgraph under the eye of a progress bar."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hcs_flowgraphs.flowgraph import Flowgraph

#: Told the share of the work that is done, 20 times a second. True interrupts the run.
Watch = Callable[[float], bool | None]


def execute(
    flowgraph: "Flowgraph", progress: Callable[[], float], watch: Watch | None, done: Callable[[], bool] | None = None
) -> bool:
    """Runs it to its end, or until `done()`. True if it was interrupted."""
    interrupted = False

    def poll() -> bool:
        nonlocal interrupted
        interrupted = bool(watch and watch(min(1.0, progress())))
        return interrupted or bool(done and done())

    flowgraph.execute(poll)
    return interrupted
