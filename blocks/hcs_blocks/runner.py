"""Runs a flowgraph so that a block's error reaches the caller."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

from gnuradio import gr

from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.wiring import blocks_of

_POLL_SECONDS = 0.05


def run(top_block: gr.top_block, blocks: Iterable[Any] = (), poll: Callable[[], bool | None] | None = None) -> None:
    """Runs to the end, and raises the first exception from any of its HCS blocks, or of `blocks`.

    `poll` is called 20 times a second, and stops the flowgraph by returning True.
    """
    watched = [block for block in (*blocks, *blocks_of(top_block)) if isinstance(block, StreamBlock)]
    for block in watched:
        block.supervised = True
    ended = threading.Event()

    def wait() -> None:
        # top_block.wait() would add a thread that polls, and swallow Ctrl-C.
        gr.gr_python.top_block_wait_unlocked(top_block._impl)
        ended.set()

    top_block.start()
    waiter = threading.Thread(target=wait, daemon=True)
    waiter.start()
    try:
        while not ended.wait(_POLL_SECONDS):
            if any(block.error for block in watched) or (poll and poll()):
                break
    finally:
        top_block.stop()
        waiter.join()
    for block in watched:
        if block.error:
            raise block.error
