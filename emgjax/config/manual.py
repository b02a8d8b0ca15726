"""The tables of docs/configuration.md. `python -m emgjax.config.manual` prints them."""

import dataclasses
import inspect
from typing import Any

from emgjax.config.setting import Field
from emgjax.config.settings import FIELDS, Settings


def describe_fields() -> str:
    """Every config field with its default and its meaning, as Markdown."""
    paragraphs = [_table({"seed": FIELDS["seed"]})]
    for section in dataclasses.fields(Settings)[1:]:
        own = {name: field for name, field in FIELDS.items() if name.startswith(f"{section.name}.")}
        paragraphs += [f"## {section.name}", inspect.getdoc(section.type) or "", _table(own)]
    return "\n\n".join(paragraphs)


def _table(fields: dict[str, Field]) -> str:
    rows = {}
    for name, field in fields.items():
        # The three parts of a split have the same fields.
        section, *middle, last = name.split(".") if "." in name else (name, "")
        shown = f"{section}.PART.{last}" if middle else name
        rows[shown] = f"| `{shown}` | {_spelled(field.default)} | {field.meaning} |"
    return "\n".join(["| Field | Default | Meaning |", "|---|---|---|", *rows.values()])


def _spelled(default: Any) -> str:
    if isinstance(default, tuple | dict):
        return ", ".join(map(_spelled, default))
    return f"{default:g}" if isinstance(default, float) else str(default).lower()


if __name__ == "__main__":
    print(describe_fields())
