"""Recordings as blocks. GNU Radio's own read no metadata, and only log a full disk."""

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Chunk
from hcs_flowgraphs.radios.recorder import Recorder
from hcs_flowgraphs.radios.recording import Recording
from hcs_link.timing.clock import SlotClock


class FileSource(StreamBlock):
    def __init__(self, recording: Recording) -> None:
        super().__init__("hcs_file_source", has_input=False, has_output=True)
        self._pieces = recording.pieces()
        self._ahead = next(self._pieces)

    def _generate(self) -> list[Chunk]:
        piece, following = self._ahead, next(self._pieces, None)
        if following is None:
            self._ending = True
        else:
            self._ahead = following
        return [Chunk(piece)]


class FileSink(StreamBlock):
    """`rx_time` tags, where there are any, tell the recorder of gaps."""

    def __init__(self, recorder: Recorder, clock: SlotClock) -> None:
        super().__init__("hcs_file_sink", has_input=True, has_output=False, reads=(tags.RX_TIME,))
        self._recorder, self._clock = recorder, clock

    def _process(self, chunk: Chunk) -> list[Chunk]:
        for position, samples in tags.timed_pieces(chunk, self._clock):
            self._recorder.write(samples, position)
        return []
