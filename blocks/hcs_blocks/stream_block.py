"""The base of every block here. It deals with GNU Radio's scheduler, so that a block can be a generator."""

import itertools
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from hcs_blocks import wiring
from hcs_blocks.backlog import Backlog
from hcs_blocks.burst_reader import BurstReader
from hcs_blocks.drop_log import DropLog
from hcs_blocks.tags import END, INDEX, LENGTH, Burst, Chunk

# A call into Python costs about 100 us, so calls must be few and large.
_BUFFER_SAMPLES = 2**18
_PROMPT_BUFFER_SAMPLES = 2**13
_SETTLE_SECONDS = 0.005  # for a stock block to finish the call that it was in
_LONGEST_GAP = 2**20  # more than the buffers between two of our blocks hold
_DONE = -1

Output = Iterable[Chunk | Burst]

# A block that is disconnected under lock() runs on until unlock(), and must not be freed meanwhile.
_running: set["StreamBlock"] = set()


class StreamBlock(gr.basic_block, wiring.Wired):
    """Takes no more input until the output of the last is written, so a slow reader holds the writer back.

    `counts` holds the outcome of every slot, and `drops` says which of them are to be logged, and in what words. An
    exception ends the block, and stays in `error`. With `prompt`, its buffer is small, which trades speed for latency.

    A block reads and writes either chunks of a stream or whole bursts, whose lengths go in a `length_tag`.
    When a flowgraph restarts, the block writes again whatever its readers had not read.
    """

    def __init__(
        self,
        name: str,
        *,
        has_input: bool,
        has_output: bool,
        reads: Sequence[str] = (),
        drops: Mapping[str, str] | None = None,
        prompt: bool = False,
        length_tag: str = LENGTH,
    ) -> None:
        gr.basic_block.__init__(self, name, [np.complex64] * has_input, [np.complex64] * has_output)
        self.counts: Counter[str] = Counter()
        self.error: Exception | None = None
        self.supervised = False
        self._has_input, self._has_output, self._drops = has_input, has_output, dict(drops or {})
        self._drop_log = DropLog(self.counts, self._drops, self.logger.warn)
        self._reads = {key: pmt.intern(key) for key in (*reads, INDEX, END)}
        self._symbols: dict[str, Any] = {}
        self._length_tag = length_tag
        self._period_ms: int | None = None
        self._reader: BurstReader | None = None
        self._chunks: Iterator[Chunk] | None = None
        self._unwritten: Chunk | None = None
        self._ending = False
        # Samples over all runs; and how many had been read and written when this run began.
        self._read_total = self._written_total = self._read_before = self._written_before = 0
        self.read_in_last_run = 0
        self._backlog = Backlog(_BUFFER_SAMPLES + _BUFFER_SAMPLES // 4)  # GNU Radio rounds a buffer's size up
        self._readers: list[wiring.Endpoint] = []
        self._readers_reached: list[int] = []
        self._writers_ahead: dict[int, int] = {}  # by writer: its count of samples less ours
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if has_output:
            size = _PROMPT_BUFFER_SAMPLES if prompt else _BUFFER_SAMPLES
            self.set_min_output_buffer(0, size)
            # Not a constraint on what we write: it stops the scheduler from offering ever smaller spaces.
            self.set_output_multiple(size // 4)

    def _process(self, chunk: Chunk) -> Output:
        """Turns input into output. `_ending` is set if the stream ends with this chunk."""
        if not self._reader:
            raise NotImplementedError
        return self._process_bursts(self._reader.read(chunk))

    def _process_bursts(self, bursts: Iterable[Burst]) -> Output:
        """The same, for a block that has called `_read_bursts`."""
        raise NotImplementedError

    def _generate(self) -> Output:
        """What there is to send now without any input. A source sets `_ending` before it returns the last."""
        raise NotImplementedError

    def _needs_input(self) -> bool:
        return self._has_input

    def _call_every(self, period_ms: int) -> None:
        """How long a source that had nothing to send is left to sleep."""
        self._period_ms = period_ms
        self.set_blkd_input_timer_value(period_ms)

    def _read_bursts(self) -> None:
        """Declares that the input is tagged bursts. Any other input is taken as one unbroken stream."""
        self._reader = BurstReader(self.counts, self._length_tag)
        self._drops |= self._reader.drops
        # Else GNU Radio sizes a stock block's buffer before ours by our output, and a restart would lose all it holds.
        self.set_relative_rate(_BUFFER_SAMPLES / 2 / _PROMPT_BUFFER_SAMPLES)

    def start(self) -> bool:
        _running.add(self)
        self.is_running = True
        if self._has_output:
            self._take_back_unread()
            self._readers = list(wiring.readers_of(self))
        self._read_before, self._written_before = self._read_total, self._written_total
        self._ending &= self._chunks is not None or not self._has_input
        return True

    def stop(self) -> bool:
        """An exception here would abort the process."""
        try:
            self.read_in_last_run = self._read_total - self._read_before
            self._note_stock_readers()
            self._drop_log.report(final=True)
            if self._reader and not self.error:
                self._reader.check_tagged()
        except Exception as error:
            self._fail(error)
        self.is_running = False
        _running.discard(self)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input while output is held would lose that output at the end of the stream.
        return [int(self._chunks is None and self._needs_input())] * ninputs

    def general_work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if self.error:
            return _DONE
        try:
            written = self._work(input_items, output_items[0] if output_items else np.empty(0))
            self._drop_log.report()
        except Exception as error:  # GNU Radio would only log it, and then hang
            self._fail(error)
            return _DONE
        return written

    def _note_stock_readers(self) -> None:
        """Their counts are reset before the next start, so now is the time to ask."""
        stock = [(block, port) for block, port in self._readers if not isinstance(block, StreamBlock)]
        if stock := [(block, port) for block, port in stock if hasattr(block, "nitems_read")]:
            time.sleep(_SETTLE_SECONDS)
        self._readers_reached = [block.nitems_read(port) for block, port in stock]

    def _take_back_unread(self) -> None:
        """From the furthest reader's place on, so that none gets a sample twice."""
        reached = [block.read_in_last_run for block, _ in self._readers if isinstance(block, StreamBlock)]
        if reached := reached + self._readers_reached:
            self._written_total = self._written_before + max(reached)
        if unread := self._backlog.take_from(self._written_total):
            self._chunks, self._unwritten = itertools.chain(unread, self._chunks or ()), None

    def _bridge_gap(self, chunk: Chunk) -> Chunk:
        """Samples that stock blocks held at a restart are lost. In an unbroken stream, zeros take their place."""
        for offset, key, value in chunk.tags:
            if key != INDEX or not pmt.is_pair(value):
                continue
            ahead = pmt.to_long(pmt.cdr(value)) - self._read_total - offset
            lost = ahead - self._writers_ahead.setdefault(pmt.to_long(pmt.car(value)), ahead)
            if 0 < lost <= _LONGEST_GAP:
                self._writers_ahead = {writer: lead + lost for writer, lead in self._writers_ahead.items()}
                if self._reader:
                    self._reader.skip(lost)
                else:
                    self.counts["interrupted_samples"] += lost
                    self._drops["interrupted_samples"] = (
                        "they were in other blocks' buffers when the flowgraph restarted"
                    )
                    marks = [(at + lost, name, content) for at, name, content in chunk.tags]
                    return Chunk(np.concatenate([np.zeros(lost, np.complex64), chunk.samples]), marks)
        return chunk

    def _fail(self, error: Exception) -> None:
        self.error = error
        if not self.supervised:
            print(f"{self.name()} stopped: {error}", file=sys.stderr)

    def _work(self, inputs: Sequence[np.ndarray], out: np.ndarray) -> int:
        written, has_input = self._write(out), bool(inputs and len(inputs[0]))
        if not written and not self._ending and (has_input or not self._needs_input()):
            output = self._read(inputs[0]) if has_input else self._generate()
            chunks = (one.as_chunk(self._length_tag) if isinstance(one, Burst) else one for one in output)
            self._chunks = _mark_end(chunks) if self._ending else chunks
            written = self._write(out)
        return _DONE if self._ending and not written else written

    def _read(self, samples: np.ndarray) -> Output:
        first, count, find = self._read_total - self._read_before, len(samples), self.gateway.get_tags_in_range
        tags = [
            (tag.offset - first, key, tag.value)
            for key, symbol in self._reads.items()
            for tag in find(0, first, first + count, symbol)
        ]
        chunk = Chunk(samples.copy(), tags)
        if tags and tags[-1][1] in (INDEX, END):
            self._ending = tags[-1][1] == END
            chunk = self._bridge_gap(chunk)
        self.gateway.consume(0, count)
        self._read_total += count
        return self._process(chunk)

    def _write(self, out: np.ndarray) -> int:
        if self._chunks is None:
            return 0
        written, total, room = 0, self._written_total, len(out)
        first, add_tag, symbols = total - self._written_before, self.gateway.add_item_tag, self._symbols
        while chunk := self._unwritten or next(self._chunks, None):
            samples, tags = chunk
            if not self._unwritten:
                self._backlog.chunks.append((total + written, chunk))
            count = min(len(samples), room - written)
            out[written : written + count] = samples[:count]
            for offset, key, value in tags:
                if offset < count:
                    symbol = symbols.get(key) or symbols.setdefault(key, pmt.intern(key))
                    add_tag(0, first + written + offset, symbol, value)
            written += count
            self._unwritten = chunk.after(count) if count < len(samples) else None
            if self._unwritten:
                break
        else:
            # Staying busy for one more call lets a block that has ended say so.
            self._chunks = iter(()) if self._ending and written else None
        if written and not first:
            add_tag(0, 0, pmt.intern(INDEX), pmt.cons(pmt.from_long(self.unique_id()), pmt.from_long(total)))
        self._written_total += written
        self._backlog.forget(self._written_total)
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
