"""The base of the flowgraphs."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

import hcs_blocks
from hcs_blocks.stream_block import StreamBlock


class Flowgraph(gr.top_block):
    def __init__(self, name: str) -> None:
        gr.top_block.__init__(self, name)
        # `connect` keeps no Python reference, and a collected block crashes the scheduler.
        self._blocks: list[Any] = []

    def chain(self, *blocks: Any) -> None:
        """Connects the blocks in a row, leaving out any None."""
        present = [block for block in blocks if block is not None]
        self._blocks += [block for block in present if not any(block is known for known in self._blocks)]
        self.connect(*present)

    @property
    def counting_blocks(self) -> list[Any]:
        return [block for block in self._blocks if isinstance(block, StreamBlock) and block.counts]

    def execute(self, poll: Callable[[], bool | None] | None = None) -> None:
        """Runs to the end, or until `poll` returns True. Raises what a block raised."""
        hcs_blocks.run(self, self._blocks, poll)
