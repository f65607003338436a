"""Writes SigMF or raw cf32, in constant memory."""

import json
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from hcs_flowgraphs.radios.recording import RECORDING_VERSION, sigmf_pair
from hcs_flowgraphs.radios.samples import RAW_SUFFIXES
from hcs_link.errors import file_errors, require
from hcs_link.output import replacing

_COUNT_WIDTH = 20


class Recorder:
    def __init__(self, path: Path, data: IO[bytes], meta: IO[bytes] | None, names: Sequence[str], slots: int) -> None:
        self.samples = 0
        #: By node: bursts that are in the file whole.
        self.bursts: Counter[int] = Counter()
        self._path, self._data, self._meta, self._slots = path, data, meta, slots
        self._labels = [json.dumps(name) for name in names]
        self._announced: deque[tuple[int, int, int, int]] = deque()

    def announce(self, start: int, length: int, number: int, node: int) -> None:
        """A burst that is on its way. It is annotated once its samples are written."""
        self._announced.append((start, length, number, node))

    def write(self, samples: np.ndarray) -> None:
        with file_errors("write", self._path):
            self._data.write(samples.astype("<c8", copy=False).data)
            self.samples += len(samples)
            while self._announced and sum(self._announced[0][:2]) <= self.samples:
                self._annotate(*self._announced.popleft())

    def _annotate(self, start: int, length: int, number: int, node: int) -> None:
        if self._meta:
            frame, slot = divmod(number, self._slots)
            self._meta.write(
                f'{"," if self.bursts else ""}\n{{"core:sample_start": {start}, "core:sample_count": {length}, '
                f'"core:label": {self._labels[node]}, "hcs:frame": {frame}, "hcs:slot": {slot}}}'.encode()
            )
        self.bursts[node] += 1


@contextmanager
def record(path: Path, sample_rate: float, names: Sequence[str] = (), slots: int = 1) -> Iterator[Recorder]:
    """The files appear only if the body ends without an error."""
    pair = sigmf_pair(path)
    require(
        pair or RAW_SUFFIXES.get(path.suffix.lower()) == "cf32_le",
        f"cannot write {path}: a recording's name must end in .sigmf-meta or .cf32",
    )
    with ExitStack() as stack:
        drafts = [stack.enter_context(replacing(target)) for target in pair or [path]]
        files = [stack.enter_context(draft.open("wb")) for draft in drafts]
        meta = files[0] if pair else None
        recorder = Recorder(path, files[-1], meta, names, slots)
        if meta:
            meta.write(_opening(sample_rate, 0))
        yield recorder
        if meta:
            meta.write(b"\n]}\n")
            meta.seek(0)
            meta.write(_opening(sample_rate, recorder.samples))


def _opening(sample_rate: float, samples: int) -> bytes:
    """The metadata up to the first annotation. Its length does not depend on `samples`."""
    settings = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.5",
        "core:sample_rate": sample_rate,
        "core:recorder": "hcs-sdr",
        "core:extensions": [{"name": "hcs", "version": "1.0.0", "optional": True}],
        "hcs:format_version": RECORDING_VERSION,
    }
    return (
        f'{{"global": {json.dumps(settings)[:-1]}, "hcs:sample_count": {samples:<{_COUNT_WIDTH}}}},\n'
        '"captures": [{"core:sample_start": 0}],\n"annotations": ['
    ).encode()
