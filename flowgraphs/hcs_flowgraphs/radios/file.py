"""Recordings as blocks. GNU Radio's own read no metadata, and only log a full disk."""

from collections.abc import Iterator

import numpy as np

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Chunk
from hcs_flowgraphs.recordings.recorder import Recorder
from hcs_link.arrays import Samples
from hcs_link.timing.clock import SlotClock


class FileSource(StreamBlock):
    """A piece may be empty, where a pipe has nothing yet."""

    def __init__(self, pieces: Iterator[Samples]) -> None:
        super().__init__("hcs_file_source", has_input=False, has_output=True)
        self._pieces, self._last_sample = pieces, np.empty(0, np.complex64)
        self.set_blkd_input_timer_value(1)

    def _generate(self) -> list[Chunk]:
        """One sample is held back, to carry the tag that ends the stream."""
        piece, held = next(self._pieces, None), self._last_sample
        self._ending = piece is None
        if piece is None:
            return [Chunk(held)] if len(held) else []
        if not len(piece):
            return []
        self._last_sample = piece[-1:]
        return [Chunk(held), Chunk(piece[:-1])]


class FileSink(StreamBlock):
    """`rx_time` tags, where there are any, tell the recorder of gaps."""

    def __init__(self, recorder: Recorder, clock: SlotClock) -> None:
        super().__init__("hcs_file_sink", has_input=True, has_output=False, reads=(tags.RX_TIME,))
        self._recorder, self._clock = recorder, clock

    def _process(self, chunk: Chunk) -> list[Chunk]:
        for position, samples in tags.timed_pieces(chunk, self._clock):
            self._recorder.write(samples, position)
        return []
