"""Rewrites the key tables of docs/scenario.md from the schema: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from emulator.scenario import limits
from emulator.scenario.schema import Settings
from emulator.scenario.values import SettingsModel

PAGE = Path(__file__).parents[1] / "docs" / "scenario.md"
MARK = "<!-- `make docs` writes the rest of this page from the schema. -->\n"


def _parts(annotation: Any) -> Iterator[Any]:
    """Yield a type annotation and, recursively, every type inside it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _section(field: FieldInfo) -> type[SettingsModel] | None:
    """Return the class of the scenario section that a field holds, or None for a plain value."""
    parts = _parts(field.annotation)
    return next((p for p in parts if isinstance(p, type) and issubclass(p, SettingsModel)), None)


def _default(field: FieldInfo) -> str:
    """Format a field's default for the table, or "required" if it has none."""
    if field.is_required():
        return "required"
    if field.default in (None, ()) or _section(field):
        return ""
    adapter: TypeAdapter[Any] = TypeAdapter(Annotated[field.annotation, *field.metadata, None])
    value = adapter.dump_python(adapter.validate_python(field.default), mode="json")
    return "`" + json.dumps(value).replace('"', "").removesuffix(".0") + "`"


def _row(name: str, field: FieldInfo) -> str:
    """Format a key's row of the Markdown table: its name, default, meaning and choices."""
    text = " ".join((field.description or "").split())
    choices = [c for p in _parts(field.annotation) if get_origin(p) is Literal for c in get_args(p)]
    if choices:
        text += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    return f"| `{name}` | {_default(field)} | {text} |"


def _find_uses(
    section: type[SettingsModel], key: str, uses: dict[type[SettingsModel], list[str]]
) -> None:
    """Add to `uses` the dotted keys at which this section, and each one below it, appears."""
    uses.setdefault(section, []).append(key)
    if len(uses[section]) == 1:
        for name, field in section.model_fields.items():
            if below := _section(field):
                _find_uses(below, f"{key}.{name}".lstrip("."), uses)


def reference() -> str:
    """Write the Markdown reference: a table of keys for each section, and then the limits."""
    uses: dict[type[SettingsModel], list[str]] = {}
    _find_uses(Settings, "", uses)
    lines = []
    for section, keys in uses.items():
        title = ", ".join(f"`{key}`" for key in keys if key) or "Top level"
        lines += ["", f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [_row(name, field) for name, field in section.model_fields.items()]
    lines += ["", "## Limits", "", "| At most | |", "|---|--:|"]
    lines += [f"| {what} | {limit:,} |" for what, limit in limits.DESCRIBED.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    introduction, _, _ = PAGE.read_text(encoding="utf-8").partition(MARK)
    PAGE.write_text(introduction + MARK + reference(), encoding="utf-8")
