"""The base of the flowgraphs."""

import gc
from collections.abc import Callable
from typing import Any

from gnuradio import gr

import hcs_blocks
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.wiring import blocks_of


class Flowgraph(gr.top_block):
    def chain(self, *blocks: Any) -> None:
        """Connects the blocks in a row, leaving out any None."""
        present = [block for block in blocks if block is not None]
        for block in present:
            if isinstance(block, StreamBlock):
                block.set_log_level("error")  # what they drop is in the results
        self.connect(*present)

    @property
    def counting_blocks(self) -> list[Any]:
        return [block for block in blocks_of(self) if isinstance(block, StreamBlock) and block.counts]

    def execute(self, poll: Callable[[], bool | None] | None = None) -> None:
        """Runs to the end, or until `poll` returns True. Raises what a block raised."""
        # The garbage collector would walk all that the imports made, and hold every block up for a tenth of a second.
        freezes = not gc.get_freeze_count()
        if freezes:
            gc.freeze()
        try:
            hcs_blocks.run(self, poll=poll)
        finally:
            if freezes:
                gc.unfreeze()
