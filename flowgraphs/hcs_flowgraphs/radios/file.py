"""Recordings as blocks. GNU Radio's own read no metadata, and only log a full disk."""

from collections.abc import Iterator

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Chunk
from hcs_flowgraphs.recordings.recorder import Recorder
from hcs_link.arrays import Samples
from hcs_link.timing.clock import SlotClock


class FileSource(StreamBlock):
    """A piece may be empty, where a pipe has nothing yet. It is for a fused block, which needs no tag at the end."""

    def __init__(self, pieces: Iterator[Samples]) -> None:
        super().__init__("hcs_file_source", has_input=False, has_output=True)
        self._pieces = pieces
        self._call_every(0)  # a pipe does its own waiting

    def _generate(self) -> list[Chunk]:
        piece = next(self._pieces, None)
        self._ending = piece is None
        return [] if piece is None or not len(piece) else [Chunk(piece)]


class FileSink(StreamBlock):
    """`rx_time` tags, where there are any, tell the recorder of gaps."""

    def __init__(self, recorder: Recorder, clock: SlotClock) -> None:
        super().__init__("hcs_file_sink", has_input=True, has_output=False, reads=(tags.RX_TIME,))
        self._recorder, self._clock = recorder, clock

    def _process(self, chunk: Chunk) -> list[Chunk]:
        for position, samples in tags.timed_pieces(chunk, self._clock):
            self._recorder.write(samples, position)
        return []
