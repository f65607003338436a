"""Recordings as other programs write them, made without the project's own code."""

import json
from pathlib import Path

import numpy as np

from hcs_flowgraphs.recordings.recording import Recording
from sdr_app import recordings
from support import network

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


def receive(path, settings=None, **options):
    return recordings.receive(network(settings), Recording(Path(path)), **options).results
