"""Several of our blocks in a row, run as one."""

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from hcs_blocks.stream_block import Output, StreamBlock
from hcs_blocks.tags import END, INDEX, Burst, Chunk

_BATCH_SAMPLES = 2**18


class Fused(StreamBlock):
    """Hands each stage's output straight to the next, which spares a thread, two copies and every burst's tags.

    The `stages` are not connected themselves, so their message ports are of no use, and they count their drops without
    logging them. GNU Radio never calls a block without ports, so from a source to a sink it has an output that stays
    empty: see `has_idle_output`.
    """

    def __init__(self, *stages: StreamBlock | None) -> None:
        present = [stage for stage in stages if stage is not None]
        first, last = present[0], present[-1]
        has_idle_output = not (first._has_input or last._has_output)
        super().__init__(
            first.name(),
            has_input=first._has_input,
            has_output=last._has_output or has_idle_output,
            reads=[key for key in first._reads if key not in (INDEX, END)],
        )
        self.stages, self.has_idle_output = present, has_idle_output
        # With an idle output, every call looks to the scheduler like one that found nothing to send.
        if first._period_ms is not None or has_idle_output:
            self._call_every(first._period_ms or 0)

    def _generate(self) -> Output:
        output = self.stages[0]._generate()
        self._ending = self.stages[0]._ending
        return self._through_the_rest(output)

    def _process(self, chunk: Chunk) -> Output:
        self.stages[0]._ending = self._ending
        return self._through_the_rest(self.stages[0]._process(chunk))

    def _through_the_rest(self, output: Output) -> Output:
        for stage in self.stages[1:]:
            output = self._through(stage, output)
        return output

    def _through(self, stage: StreamBlock, inputs: Output) -> Iterator[Chunk | Burst]:
        if stage._reader:
            for bursts in _batches(cast(Iterable[Burst], inputs)):
                yield from stage._process_bursts(bursts)
        else:
            for samples, marks in cast(Iterable[Chunk], inputs):
                # A block may change its input, which a message from a socket does not allow.
                yield from stage._process(Chunk(np.require(samples, np.complex64, "CAW"), marks))
        if self._ending:
            stage._ending = True
            yield from stage._process(Chunk(np.empty(0, np.complex64)))


def _batches(bursts: Iterable[Burst]) -> Iterator[list[Burst]]:
    batch, samples = [], 0
    for burst in bursts:
        batch.append(burst)
        samples += len(burst.samples)
        if samples >= _BATCH_SAMPLES:
            yield batch
            batch, samples = [], 0
    if batch:
        yield batch
