"""Rewrites the docs' tables of results from the files under `results/`: `make tables`.

A table stands between a comment that names its source and `<!-- end -->`. The source is a
benchmark, or a study's folder and a figure as in a study file. A table whose files are absent is
left alone.

    <!-- benchmark: relay -->
    <!-- today: {sweep: web, rows: gateways, columns: method, values: web.median_ms} -->
"""

import json
import re
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from markupsafe import Markup

from emulator.report.html.blocks import Cell
from orbitcdn.sweeps.layout import Figure
from orbitcdn.sweeps.report.figures import figure_tables
from orbitcdn.sweeps.results import read_sweeps

ROOT = Path(__file__).parents[1]
_TABLE = re.compile(r"^(<!-- ([\w-]+): (.*?) -->\n).*?^(<!-- end -->)", re.DOTALL | re.MULTILINE)
_stored = cache(read_sweeps)


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    rule = "|" + "---|" * labels + "--:|" * (len(headings) - labels)
    first, *others = (
        "| " + " | ".join(" ".join(c.split()) for c in row) + " |" for row in (headings, *rows)
    )
    return "\n".join([first, rule, *others]) + "\n"


def _text(cell: Cell) -> str:
    if isinstance(cell.text, Markup):  # A method's name.
        return f"`{cell.text.striptags()}`"
    return re.sub(r"^-(?=\d)", "−", f"{cell.text} {cell.detail}")


def study_table(folder: Path, wanted: str) -> str:
    """`figure` takes one that the study has, by its title, with the published values."""
    sweeps, given = _stored(folder), yaml.safe_load(wanted)
    if title := given.get("figure"):
        figures = (own for section in sweeps.manifest.sections for own in section.figures)
        figure = next(own for own in figures if own.title == title)
    else:
        figure = Figure.model_validate({"title": "table"} | given)
    ((_, table),) = figure_tables(sweeps, figure)
    labels = sum(cell.order is None and not cell.tone for cell in table.rows[0])
    headings = [
        f"`{text}`" if figure.columns == "method" and n >= labels else text[:1].upper() + text[1:]
        for n, text in enumerate(table.headings)
    ]
    return _markdown(headings, [list(map(_text, row)) for row in table.rows], labels)


def _figure(shown: dict[str, Any]) -> str:
    value, unit = shown["value"], shown["unit"]
    decimals = 0 if abs(value) >= 100 or value.is_integer() else 2
    if decimals and (unit or abs(value) >= 10) and (abs(value) >= 1 or unit in ("%", "ms")):
        decimals = 1
    text = f"{value:z,.{decimals}f}{'' if unit in '%×' else ' '}{unit}".replace("-", "−")
    return f"**{text}** (target {shown['missed']})" if shown["missed"] else text


def benchmark_tables(path: Path) -> str:
    """An indented figure is a further column of the row above it."""
    tables: list[tuple[list[str], list[dict[str, str]]]] = []
    for shown in json.loads(path.read_text()):
        if "headings" in shown:
            tables.append((headings := shown["headings"], rows := []))
        elif shown["label"].startswith(" "):
            rows[-1][shown["label"].strip()] = _figure(shown)
        else:
            rows.append({headings[0]: shown["label"], headings[1]: _figure(shown)})
    texts = []
    for _, rows in tables:
        names = list(dict.fromkeys(name for row in rows for name in row))
        cells = [[row.get(name, "") for name in names] for row in rows]
        texts.append(_markdown([name[:1].upper() + name[1:] for name in names], cells, 1))
    return "\n".join(texts)


def rewritten(page: str, results: Path) -> str:
    def table(found: re.Match[str]) -> str:
        start, source, wanted, end = found.groups()
        if source == "benchmark" and (path := results / "benchmarks" / f"{wanted}.json").exists():
            return start + benchmark_tables(path) + end
        if (results / source / "sweep.json").exists():
            return start + study_table(results / source, wanted) + end
        return found[0]

    return _TABLE.sub(table, page)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "results")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        path.write_text(rewritten(path.read_text(encoding="utf-8"), folder), encoding="utf-8")
