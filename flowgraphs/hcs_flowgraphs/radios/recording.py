"""Reads SigMF and raw recordings, in constant memory."""

import hashlib
import io
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import ijson
import numpy as np
from pydantic import BaseModel, Field, ValidationError

from hcs_flowgraphs.radios.samples import RAW_SUFFIXES, component_type, integer_format_of, to_complex
from hcs_link.errors import HcsError, file_errors, require

RECORDING_VERSION = 1
_PIECE_SAMPLES = 2**17


class _Global(BaseModel):
    datatype: str = Field(alias="core:datatype")
    sample_rate: float | None = Field(None, alias="core:sample_rate", gt=0, allow_inf_nan=False)
    channels: int = Field(1, alias="core:num_channels")
    sha512: str | None = Field(None, alias="core:sha512")
    dataset: str | None = Field(None, alias="core:dataset")
    offset: int = Field(0, alias="core:offset", ge=0)
    trailing_bytes: int = Field(0, alias="core:trailing_bytes", ge=0)
    metadata_only: bool = Field(False, alias="core:metadata_only")
    version: int = Field(RECORDING_VERSION, alias="hcs:format_version")
    sample_count: int | None = Field(None, alias="hcs:sample_count")


class _Capture(BaseModel):
    start: int = Field(0, alias="core:sample_start", ge=0)
    header_bytes: int = Field(0, alias="core:header_bytes", ge=0)


def sigmf_pair(path: Path) -> tuple[Path, Path] | None:
    if path.suffix.lower() in (".sigmf-meta", ".sigmf-data"):
        return path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
    return None


class Recording:
    """`datatype` is for raw files whose ending does not tell. `warnings` grows as the file is read."""

    _global: _Global

    def __init__(self, path: Path, datatype: str | None = None) -> None:
        self.path = self._data = path
        self.warnings: list[str] = []
        self._captures: list[_Capture] = []
        with file_errors("read", path):
            self._locate(datatype)
        self.sample_rate = self._global.sample_rate
        self._component = component_type(self._global.datatype.lower())
        self._width = 2 * self._component.itemsize
        self._spans = self._sample_spans()
        self.samples = sum(count for _, count in self._spans)
        require(self.samples, f"{self._data} is empty: it holds no whole sample")
        if self._global.sample_count is not None and self.samples < self._global.sample_count:
            self.warnings.append(
                f"{self._data} is truncated: it has {self.samples} of {self._global.sample_count} samples"
            )
        self._check_floats()

    def _locate(self, datatype: str | None) -> None:
        path = self.path
        if not path.exists() and path.with_name(f"{path.name}.sigmf-meta").exists():
            path = path.with_name(f"{path.name}.sigmf-meta")
        if path.suffix.lower() == ".sigmf":
            self._open_archive()
            return
        if (pair := sigmf_pair(path)) and not (datatype and path == pair[1]):
            _size(pair[0])
            with pair[0].open("rb") as file:
                self._read_metadata(file)
            name = self._global.dataset or pair[1].name
            require(Path(name).name == name, f"{path}: core:dataset must be a bare file name, not {name!r}")
            self._data = path.with_name(name)
        else:
            _size(path)
            datatype = datatype or RAW_SUFFIXES.get(path.suffix.lower())
            require(
                datatype,
                f"cannot tell the sample format of {path}: end its name in .sigmf-meta, .cf32, .ci16, .ci8 "
                "or .cu8, or give --format",
            )
            self._global = _Global.model_validate({"core:datatype": datatype})
        self._first_byte, self._bytes = 0, _size(self._data)

    def _open_archive(self) -> None:
        _size(self.path)
        try:
            with tarfile.open(self.path, "r:") as archive:
                members = {Path(member.name).suffix: member for member in archive if member.isfile()}
                meta, data = members[".sigmf-meta"], members[".sigmf-data"]
                self._read_metadata(archive.extractfile(meta) or io.BytesIO())
        except (tarfile.TarError, KeyError) as error:
            raise HcsError(f"{self.path} is not a whole, uncompressed SigMF archive") from error
        self._first_byte, self._bytes = data.offset_data, data.size

    def _read_metadata(self, file: IO[bytes]) -> None:
        start = 3 if file.read(3) == b"\xef\xbb\xbf" else 0

        def section(name: str) -> Any:
            # Streamed: the annotations can outgrow memory, and the receiver takes no help from them.
            file.seek(start)
            return next(ijson.items(file, name, use_float=True), None)

        try:
            self._global = _Global.model_validate(section("global") or {})
            captures = section("captures")
            self._captures = [_Capture.model_validate(one) for one in captures] if isinstance(captures, list) else []
        except (ijson.JSONError, UnicodeError) as error:
            raise HcsError(f"{self.path}: the SigMF metadata is not whole JSON in UTF-8") from error
        except ValidationError as error:
            problem = error.errors()[0]
            raise HcsError(f"{self.path}: {'/'.join(map(str, problem['loc']))}: {problem['msg']}") from error
        settings = self._global
        require(not settings.metadata_only, f"{self.path} is metadata only: it has no samples")
        require(settings.channels == 1, f"{self.path} has {settings.channels} channels, and only 1 can be read")
        require(
            settings.version <= RECORDING_VERSION,
            f"{self.path} has recording format {settings.version}; upgrade hcs-sdr to read it",
        )

    def _sample_spans(self) -> list[tuple[int, int]]:
        """First byte and number of samples of each stretch between capture headers."""
        spans, at, sample = [], 0, 0
        end = self._bytes - self._global.trailing_bytes
        for capture in sorted(self._captures, key=lambda capture: capture.start):
            count = max(0, capture.start - self._global.offset - sample)
            if capture.header_bytes and at + count * self._width < end:
                spans.append((at, count))
                at, sample = at + count * self._width + capture.header_bytes, sample + count
        count, spare = divmod(max(0, end - at), self._width)
        if spare:
            self.warnings.append(f"{self._data} is truncated: it ends {spare} bytes into a sample")
        return [*spans, (at, count)]

    def _check_floats(self) -> None:
        if self._component != np.dtype("<f4"):
            return
        with file_errors("read", self._data), self._data.open("rb") as file:
            first, count = max(self._spans, key=lambda span: span[1])
            excerpts = []
            for part in range(16):
                file.seek(self._first_byte + first + count * part // 16 * self._width)
                excerpts.append(file.read(min(count // 16, 2048) * self._width))
        if likely := integer_format_of(b"".join(excerpts)):
            bits = "16" if likely == "ci16" else "8"
            raise HcsError(
                f"{self._data} does not hold 32-bit floats: it looks like {bits}-bit samples, {likely}. "
                f"Read that file with --format {likely}."
            )

    def pieces(self) -> Iterator[np.ndarray]:
        plain = len(self._spans) == 1 and self.samples * self._width == self._bytes
        digest = hashlib.sha512() if self._global.sha512 and plain else None
        with file_errors("read", self._data), self._data.open("rb") as file:
            for first, count in self._spans:
                file.seek(self._first_byte + first)
                for done in range(0, count, _PIECE_SAMPLES):
                    wanted = min(count - done, _PIECE_SAMPLES) * self._width
                    data = file.read(wanted)
                    require(len(data) == wanted, f"{self._data} shrank while it was being read")
                    if digest:
                        digest.update(data)
                    yield to_complex(data, self._component)
        if digest and digest.hexdigest() != str(self._global.sha512).lower():
            self.warnings.append(f"{self._data} does not match its core:sha512: it is truncated or altered")


def _size(path: Path) -> int:
    with file_errors("read", path):
        size = path.stat().st_size
    require(path.is_file(), f"cannot read {path}: it is not a regular file")
    return size
