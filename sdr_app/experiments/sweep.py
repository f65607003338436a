"""A scenario over a grid of values and seeds."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

from hcs_link.errors import HcsError, file_errors, require
from sdr_app.experiments.trials import TRIAL_VERSION, Record, Trial, run_trials
from sdr_app.results.document import write_json
from sdr_app.results.statistics import BurstErrors, clustered_interval
from sdr_app.scenario.jamming import build_interference
from sdr_app.scenario.model import Scenario
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import changed, parse_value
from sdr_app.scenario.stations import build_stations

MAX_RUNS = 20_000
Row = dict[str, Any]


class Swept(NamedTuple):
    keys: list[str]
    rows: list[Row]  #: one for each finished point and node, with the seeds pooled
    runs: int
    reused: int
    missing: int
    warnings: list[str]


def parse_values(key: str, text: str) -> list[Any]:
    """`first:last[:step]` with both ends included, or a list with commas."""
    try:
        first, last, step = (*map(Decimal, text.split(":")), Decimal(1))[:3]
    except (InvalidOperation, ValueError):
        listed = parse_value("", f"[{text}]")
        return listed if isinstance(listed, list) else [parse_value(key, item.strip()) for item in text.split(",")]
    sound = text.count(":") <= 2 and all(value.is_finite() for value in (first, last, step)) and step != 0
    require(sound and (last - first) / step >= 0, f"{key}: {text} is not first:last:step with a step that gets there")
    require((last - first) / step < MAX_RUNS, f"{key}: {text} is over the limit of {MAX_RUNS} runs")
    values = [first + index * step for index in range(int((last - first) / step) + 1)]
    return [int(value) if value == int(value) else float(value) for value in values]


def label(value: Any) -> Any:
    if isinstance(value, type):
        return value.__name__
    return json.dumps(value) if isinstance(value, list | dict) else value


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    seeds: Sequence[int] | None,
    errors: int | None,
    count: str = "packets",
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    watch: Callable[[float], bool | None] = lambda _: False,
) -> Swept:
    """With `out`, each run is stored as it ends, and runs found there are not repeated."""
    require("network.key" not in vary and "network" not in vary, "a sweep lists its values, so it cannot vary a key")
    require(count in ("packets", "symbols"), f'errors are counted in "packets" or "symbols", not {count!r}')
    require(seeds is None or "seed" not in vary, "give seeds, or vary the seed, not both")
    require(all(map(len, vary.values())) and (seeds is None or len(seeds)), "a sweep needs a value for each key")
    require(seeds is None or len(set(seeds)) == len(seeds), "a seed is given twice, which would count its run twice")
    per_point = len(seeds or [0])
    total = math.prod(map(len, vary.values())) * per_point
    require(total <= MAX_RUNS, f"{total} runs is over the limit of {MAX_RUNS}")
    points = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
    trials = [
        Trial(changed(checked, {"seed": seed}), errors, count)
        for checked in (_checked(scenario, point) for point in points)
        for seed in seeds or [checked.seed]
    ]
    paths = [out / "runs" / f"{trial.fingerprint()}.json" for trial in trials] if out else []
    if out:
        with file_errors("write to", out):
            (out / "runs").mkdir(parents=True, exist_ok=True)
    records = {index: record for index, path in enumerate(paths) if (record := _stored(path))}
    reused, due = len(records), [index for index in range(total) if index not in records]
    for done, record in run_trials([trials[i] for i in due], lambda: watch(len(records) / total), jobs, scheduler):
        records[due[done]] = record
        if out:
            write_json(paths[due[done]], record)
    rows = []
    for place, point in enumerate(points):
        indices = range(place * per_point, (place + 1) * per_point)
        if all(index in records for index in indices):
            labels = {key: label(value) for key, value in point.items()}
            rows += [labels | row for row in pooled([records[index] for index in indices])]
    warnings = sorted({warning for record in records.values() for warning in record["warnings"]})
    return Swept(list(vary), rows, total, reused, total - len(records), warnings)


def _checked(scenario: Scenario, point: dict[str, Any]) -> Scenario:
    """A bad point is refused before any work is done."""
    try:
        network = Network(changed(scenario, point))
        _ = network.paths, build_stations(network), build_interference(network)
    except HcsError as error:
        where = ", ".join(f"{key}={label(value)}" for key, value in point.items())
        raise HcsError(f"at {where}: {error}" if where else str(error)) from None
    return network.scenario


def _stored(path: Path) -> Record | None:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("format_version") == TRIAL_VERSION else None


def pooled(records: Sequence[Record]) -> list[Row]:
    rows = []
    seconds = sum(record["duration_s"] for record in records)
    for name in records[0]["nodes"]:
        nodes = [record["nodes"][name] for record in records]
        bursts = [BurstErrors(**node["clear"]) + BurstErrors(**node["jammed"]) for node in nodes]
        lost = [max(0, node["sent"] - node["delivered"] - (node["pending"] or 0)) for node in nodes]
        settled = [node["delivered"] + count for node, count in zip(nodes, lost, strict=True)]
        symbols, scored = [node["symbols"] or 0 for node in nodes], sum(one.bursts for one in bursts)
        bits = sum(node["goodput_bps"] * record["duration_s"] for node, record in zip(nodes, records, strict=True))
        rows.append(
            {
                "node": name,
                "seeds": len(records),
                "frames_run": sum(record["frames"] for record in records),
                "sent": sum(node["sent"] for node in nodes),
                "delivered": sum(settled) - sum(lost),
                **_rate("packet_error", lost, settled, 0),
                "symbols": sum(symbols),
                **_rate("symbol_error", [b.errors for b in bursts], symbols, sum(b.variance for b in bursts)),
                "jammed_fraction": sum(node["jammed"]["bursts"] for node in nodes) / scored if scored else None,
                "goodput_bps": bits / seconds,
                "collisions": sum(record["collisions"] for record in records),
            }
        )
    return rows


def _rate(name: str, errors: Sequence[float], trials: Sequence[int], variance: float) -> Row:
    """Seeds can differ by more than chance within a run explains, and then their spread sets the interval."""
    keys = [f"{name}_rate", f"{name}_low", f"{name}_high"]
    if not any(trials):
        return dict.fromkeys(keys)
    rate, runs = sum(errors) / sum(trials), len(errors)
    between = sum((e - rate * n) ** 2 for e, n in zip(errors, trials, strict=True)) * runs / max(1, runs - 1)
    return dict(zip(keys, (rate, *clustered_interval(sum(errors), sum(trials), max(variance, between))), strict=True))
