"""The base of the flowgraphs."""

import gc
from collections.abc import Callable
from itertools import groupby
from typing import Any

from gnuradio import gr

import hcs_blocks
from hcs_blocks.fused import Fused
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

    def fuse(self, *blocks: Any) -> None:
        """As `chain`, but each run of our own blocks becomes one. A block that is already connected stays apart."""
        row: list[Any] = []
        connected = list(blocks_of(self))
        for can_fuse, group in groupby(blocks, lambda block: isinstance(block, StreamBlock) and block not in connected):
            run = list(group)
            row += [Fused(*run)] if can_fuse else run
        if isinstance(row[0], Fused) and row[0].has_idle_output:
            row.append(StreamBlock("hcs_idle_sink", has_input=True, has_output=False))
        self.chain(*row)

    @property
    def counting_blocks(self) -> list[Any]:
        ours = [block for block in blocks_of(self) if isinstance(block, StreamBlock)]
        return [one for block in ours for one in (block.stages if isinstance(block, Fused) else [block]) if one.counts]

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
