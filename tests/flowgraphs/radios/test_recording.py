import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile

from hcs_flowgraphs.radios.recording import Recording
from hcs_link.errors import HcsError
from sdr_app import recordings
from support import gaussian, network, total, transmitted

DATATYPES = [f"c{kind}_{end}" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for end in ("le", "be")]
SHORT = {"frames": 2}


def encoded(samples, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = samples.astype(complex).view(float)
    if kind != "f":
        parts = np.round((parts + (kind == "u")) * 2.0 ** (bits - 1))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def sigmf_file(data, captures=(), **settings):
    settings = {f"core:{key}": value for key, value in {"datatype": "cf32_le", "version": "1.2.5", **settings}.items()}
    Path("a.sigmf-data").write_bytes(data)
    Path("a.sigmf-meta").write_text(json.dumps({"annotations": [], "captures": captures, "global": settings}))
    return Path("a.sigmf-meta")


def read(path, datatype=None):
    return np.concatenate(list(Recording(Path(path), datatype).pieces()))


def receive(path):
    return recordings.receive(network(), Recording(Path(path))).results


def test_tx_writes_valid_sigmf_with_an_annotation_on_each_burst():
    recordings.transmit(network({"node.ship.name": 'sh"ip é'}), Path("air.sigmf-meta"))
    recording = sigmffile.fromfile("air.sigmf-meta")
    recording.validate()
    samples, annotations = np.array(recording.read_samples()), recording.get_annotations()
    assert len(annotations) == 128 and annotations[1]["core:label"] == 'sh"ip é'
    for annotation in annotations:
        burst = samples[annotation["core:sample_start"] :][: annotation["core:sample_count"]]
        assert np.mean(np.abs(burst) ** 2) == pytest.approx(1 / 16, rel=0.02)
        burst[:] = 0
    assert not samples.any()


@pytest.mark.parametrize("datatype", [*DATATYPES, "ci8", "cu8"])
def test_every_complex_datatype(datatype):
    sent = transmitted(SHORT)
    path = sigmf_file(encoded(sent, datatype), datatype=datatype)
    assert np.abs(read(path) - sent).max() < 0.006
    assert total(receive(path), "delivered") == 16


@pytest.mark.parametrize("datatype", ["cf32", "ci16", "ci8", "cu8"])
def test_raw_files_by_ending_or_by_option(datatype):
    data = encoded(transmitted(SHORT), datatype)
    for name in f"AIR.{datatype.upper()}", "air.bin":
        Path(name).write_bytes(data)
    assert total(receive(f"AIR.{datatype.upper()}"), "delivered") == 16
    assert np.array_equal(read("air.bin", datatype), read(f"AIR.{datatype.upper()}"))


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("datatype", ["ci16", "ci8", "cu8"])
def test_integers_read_as_floats_are_recognised(datatype, noise):
    sent = transmitted(SHORT)
    Path("air.cf32").write_bytes(encoded(sent + gaussian(np.random.default_rng(0), len(sent), noise), datatype))
    with pytest.raises(HcsError, match=f"--format {datatype}"):
        Recording(Path("air.cf32"))


def test_headers_trailers_archives_and_byte_order_marks():
    samples = np.arange(100).astype(np.complex64)
    data = b"head" + samples[:30].tobytes() + b"mid" + samples[30:].tobytes() + b"trailing!"
    captures = [{"core:sample_start": 0, "core:header_bytes": 4}, {"core:sample_start": 30, "core:header_bytes": 3}]
    path = sigmf_file(data, captures, trailing_bytes=9)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())
    with tarfile.open("a.sigmf", "w") as archive:
        archive.add("a.sigmf-data", "a/a.sigmf-data")
        archive.add(path, "a/a.sigmf-meta")
    for name in "a.sigmf-meta", "a.sigmf-data", "a", "a.sigmf":
        assert np.array_equal(read(name), samples)


def test_a_truncated_recording_gives_what_it_has_and_says_so():
    recordings.transmit(network(), Path("air.sigmf-meta"))
    data = Path("air.sigmf-data")
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2 + 803])
    results = receive("air.sigmf-meta")
    assert total(results, "delivered") == 64 and all("truncated" in warning for warning in results["warnings"])
    assert len(results["warnings"]) == 2


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (b"", {}, "is empty"),
        (bytes(80), {"sample_rate": 2e6}, "phy.sample_rate=2000000"),
        (bytes(80), {"sample_rate": "fast"}, "core:sample_rate"),
        (bytes(80), {"datatype": "rf32_le"}, "real samples"),
        (bytes(80), {"datatype": "cf16"}, "not a sample format"),
        (bytes(80), {"num_channels": 2}, "2 channels"),
        (bytes(80), {"dataset": "../secret"}, "bare file name"),
        (bytes(80), {"metadata_only": True}, "metadata only"),
    ],
)
def test_unusable_recordings_name_their_cause(data, settings, cause):
    with pytest.raises(HcsError, match=cause):
        receive(sigmf_file(data, **settings))


@pytest.mark.parametrize("text", ["", '{"global": {"core:da', "[1]", '{"global": 3}', "\udcff"])
def test_broken_metadata(text):
    sigmf_file(bytes(80)).write_text(text, errors="surrogateescape")
    with pytest.raises(HcsError, match=r"a\.sigmf-meta"):
        Recording(Path("a.sigmf-meta"))
