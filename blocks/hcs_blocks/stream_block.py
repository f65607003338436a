"""The base of every block here. It deals with GNU Radio's scheduler, so that a block can be a generator."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from hcs_blocks.tags import END, Chunk

# A call into Python costs about 100 us, so calls must be few and large.
_BUFFER_SAMPLES = 2**18
_LEAST_ROOM = 2**16
_DONE = -1


class StreamBlock(gr.basic_block):
    """Takes no more input until the output of the last is written, so a slow reader holds the writer back.

    `counts` holds the outcome of every slot. An exception ends the block, and stays in `error`.
    """

    def __init__(self, name: str, *, has_input: bool, has_output: bool, reads: Sequence[str] = ()) -> None:
        gr.basic_block.__init__(self, name, [np.complex64] * has_input, [np.complex64] * has_output)
        self.counts: Counter[str] = Counter()
        self.error: Exception | None = None
        self.supervised = False
        self._reads = {key: pmt.intern(key) for key in (*reads, END)}
        self._symbols: dict[str, Any] = {}
        self._chunks: Iterator[Chunk] | None = None
        self._unwritten: Chunk | None = None
        self._ending = False
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if has_output:
            self.set_min_output_buffer(0, _BUFFER_SAMPLES)
            # Not a constraint on what we write: it stops the scheduler from offering ever smaller spaces.
            self.set_output_multiple(_LEAST_ROOM)

    def _process(self, chunk: Chunk) -> Iterable[Chunk]:
        """Turns input into output. `_ending` is set if the stream ends with this chunk."""
        raise NotImplementedError

    def _generate(self) -> Iterable[Chunk]:
        """In a block without input, what there is to send now. Sets `_ending` before it returns the last."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input while output is held would lose that output at the end of the stream.
        return [int(self._chunks is None)] * ninputs

    def general_work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if self.error:
            return _DONE
        try:
            return self._work(input_items, output_items[0] if output_items else np.empty(0))
        except Exception as error:  # GNU Radio would only log it, and then hang
            self._fail(error)
            return _DONE

    def _fail(self, error: Exception) -> None:
        self.error = error
        if not self.supervised:
            print(f"{self.name()} stopped: {error}", file=sys.stderr)

    def _work(self, inputs: Sequence[np.ndarray], out: np.ndarray) -> int:
        written = self._write(out)
        if not written and not self._ending and (not inputs or len(inputs[0])):
            chunks = self._read(inputs[0]) if inputs else self._generate()
            self._chunks = _mark_end(chunks) if self._ending else iter(chunks)
            written = self._write(out)
        return _DONE if self._ending and not written else written

    def _read(self, samples: np.ndarray) -> Iterable[Chunk]:
        first, count = self.nitems_read(0), len(samples)
        tags = [
            (tag.offset - first, key, tag.value)
            for key, symbol in self._reads.items()
            for tag in self.get_tags_in_range(0, first, first + count, symbol)
        ]
        self._ending = bool(tags) and tags[-1][1] == END
        chunk = Chunk(samples.copy(), tags)
        self.consume(0, count)
        return self._process(chunk)

    def _write(self, out: np.ndarray) -> int:
        if self._chunks is None:
            return 0
        written, first = 0, self.nitems_written(0) if len(out) else 0
        add_tag, symbols = self.add_item_tag, self._symbols
        while chunk := self._unwritten or next(self._chunks, None):
            samples, tags = chunk
            count = min(len(samples), len(out) - written)
            out[written : written + count] = samples[:count]
            for offset, key, value in tags:
                if offset < count:
                    symbol = symbols.get(key) or symbols.setdefault(key, pmt.intern(key))
                    add_tag(0, first + written + offset, symbol, value)
            written += count
            if count < len(samples):
                rest = [(offset - count, key, value) for offset, key, value in tags if offset >= count]
                self._unwritten = Chunk(samples[count:], rest)
                return written
            self._unwritten = None
        # Staying busy for one more call lets a block that has ended say so.
        self._chunks = iter(()) if self._ending and written else None
        return written


def _mark_end(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """A Python block cannot see that its input has ended, so without this tag it could not flush."""
    last = None
    for chunk in chunks:
        if last:
            yield last
        last = chunk
    if last:
        yield Chunk(last.samples, [*last.tags, (len(last.samples) - 1, END, pmt.PMT_T)])
