"""results.json. docs/formats.md describes it."""

import json
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hcs_link.output import write_text
from hcs_link.records import OUTCOMES
from sdr_app.results.tally import Tally
from sdr_app.scenario.network import Network

RESULTS_VERSION = 1
Results = dict[str, Any]


def build_results(
    command: str,
    network: Network,
    tallies: Sequence[Tally],
    samples: int,
    *,
    interrupted: bool,
    collisions: int | None = None,
    outcomes: Counter[str] | None = None,
    files: Sequence[dict[str, Any]] = (),
    blocks: Sequence[Any] = (),
    access: dict[str, Any] | None = None,
    failures: Sequence[str] = (),
) -> Results:
    link, scenario = network.link, network.scenario
    seconds = samples / link.clock.sample_rate
    return {
        "format_version": RESULTS_VERSION,
        "hcs_sdr_version": version("hcs-sdr"),
        "command": command,
        "interrupted": interrupted,
        "scenario": scenario.model_dump(mode="json"),
        "frames": round(samples / link.frame_samples),
        "samples": samples,
        "duration_s": seconds,
        "slot_samples": link.clock.slot_samples,
        "burst_samples": link.burst_format.burst_samples,
        "collisions": collisions,
        "slots": None if outcomes is None else {outcome: outcomes[outcome] for outcome in OUTCOMES},
        "nodes": {
            node.name: {"level": node.level, **tally.figures(link, seconds)}
            for node, tally in zip(scenario.node, tallies, strict=True)
        },
        "files": list(files),
        "blocks": {block.name().removeprefix("hcs_"): dict(sorted(block.counts.items())) for block in blocks if block},
        "radio": None,
        "access": access,
        "failures": list(failures),
        "warnings": network.warnings,
    }


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
