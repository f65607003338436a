"""The table of scenario keys in docs/scenarios.md, made from the model."""

import json
from typing import Any

from pydantic import BaseModel

from sdr_app.scenario.model import Scenario
from sdr_app.scenario.reader import sections


def _values(schema: dict[str, Any]) -> str:
    for variant in schema.get("anyOf", ()):
        if variant["type"] != "null":
            return _values(schema | {"anyOf": ()} | variant)
    if choices := schema.get("enum") or [schema[key] for key in ("const",) if key in schema]:
        return ", ".join(f"`{choice}`" for choice in choices)
    low, high = (schema.get(short, schema.get(long)) for short, long in (("ge", "minimum"), ("le", "maximum")))
    if low is not None:
        return f"{low:.10g} or more" if high is None else f"{low:.10g} to {high:.10g}"
    return {"array": "list", "string": "text", "boolean": "true, false"}.get(schema["type"], schema["type"])


def key_table() -> str:
    lines = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    models: dict[str, type[BaseModel]] = {"": Scenario, **sections()}
    for section, model in models.items():
        schemas = model.model_json_schema()["properties"]
        for name, field in model.model_fields.items():
            if field.description:
                default = "" if field.default is None else "required"
                if not field.is_required() and default:
                    default = f"`{json.dumps(field.default)}`"
                key = f"{section}.{name}".lstrip(".")
                lines.append(f"| `{key}` | {default} | {_values(schemas[name])} | {field.description} |")
    return "\n".join(lines) + "\n"
