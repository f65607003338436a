"""A sweep's finished runs, in its `runs` folder, including those that release 0.1.0 left there."""

import json
from pathlib import Path
from typing import Any

from hcs_link.errors import file_errors
from sdr_app.experiments.stopping import stop_rule
from sdr_app.experiments.trials import TRIAL_VERSION, Record, Trial
from sdr_app.results.document import write_json
from sdr_app.scenario.network import Network
from sdr_app.scenario.stations import frames_to_run, offline_roster

_FIRST_RELEASE = "0.1.0"
#: The scenario keys that it did not have, by section. It could have run only a scenario that leaves them alone.
_LATER_KEYS: dict[str, tuple[str, ...]] = {}


class StoredRuns:
    def __init__(self, out: Path) -> None:
        #: Runs of release 0.1.0 whose figures may be wrong.
        self.outdated = 0
        self._folder = out / "runs"
        with file_errors("write to", out):
            self._folder.mkdir(parents=True, exist_ok=True)

    def find(self, trial: Trial) -> Record | None:
        if record := self._read(trial.fingerprint(), TRIAL_VERSION):
            return record
        keys = _as_first_release_listed(trial)
        if not (keys and (record := self._read(trial.fingerprint(_FIRST_RELEASE, keys), 1))):
            return None
        if not _is_still_right(trial, record):
            self.outdated += 1
            return None
        for node in record["nodes"].values():
            node["lost"] = node["sent"] - node["delivered"]
        return record | {"failures": []}

    def add(self, trial: Trial, record: Record) -> None:
        write_json(self._folder / f"{trial.fingerprint()}.json", record)

    def _read(self, name: str, version: int) -> Record | None:
        try:
            record = json.loads((self._folder / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) and record.get("format_version") == version else None


def _as_first_release_listed(trial: Trial) -> dict[str, Any] | None:
    keys = trial.scenario.model_dump(mode="json")
    for section, names in _LATER_KEYS.items():
        if getattr(trial.scenario, section).model_fields_set.intersection(names):
            return None
        keys[section] = {name: value for name, value in keys[section].items() if name not in names}
    return keys


def _is_still_right(trial: Trial, record: Record) -> bool:
    """That release miscounted where stations answer one another, and stopped runs at any frame."""
    network = Network(trial.scenario)
    if network.link.interactive:
        return False
    if record["frames"] == frames_to_run(network, offline_roster(network)):
        return True
    rule = stop_rule(network, trial.errors, trial.count)
    return rule is not None and rule.first_end_after(record["frames"] - 1) == record["frames"]
