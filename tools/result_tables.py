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
    is_method = isinstance(cell.text, Markup)
    return f"`{Markup(cell.text).striptags()}`" if is_method else f"{cell.text} {cell.detail}"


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


def benchmark_table(path: Path) -> str:
    """An indented figure belongs to the row above it."""
    rows: list[list[str]] = []
    for shown in json.loads(path.read_text()):
        value = shown["value"]
        decimals = 0 if abs(value) >= 100 or value.is_integer() else 1 if abs(value) >= 1 else 2
        text = f"{value:,.{decimals}f} {shown['unit']}".strip()
        text = f"**{text}** ({shown['verdict'].lower()})" if "MISSED" in shown["verdict"] else text
        if shown["label"].startswith(" ") and rows:
            rows[-1][2] += "; " * bool(rows[-1][2]) + f"{shown['label']}: {text}"
        else:
            rows.append([shown["label"], text, ""])
    width = 3 if any(row[2] for row in rows) else 2
    return _markdown(["Case", "Measured", "And"][:width], [row[:width] for row in rows], width)


def rewritten(page: str, results: Path) -> str:
    def table(found: re.Match[str]) -> str:
        start, source, wanted, end = found.groups()
        if source == "benchmark" and (path := results / "benchmarks" / f"{wanted}.json").exists():
            return start + benchmark_table(path) + end
        if (results / source / "sweep.json").exists():
            return start + study_table(results / source, wanted) + end
        return found[0]

    return _TABLE.sub(table, page)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "results")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        path.write_text(rewritten(path.read_text(encoding="utf-8"), folder), encoding="utf-8")
