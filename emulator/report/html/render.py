"""Renders a page as one HTML file, with its style, scripts and data inside."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from emulator.files import write_text
from emulator.report.html.blocks import ReportPage
from emulator.report.html.chart_values import columns_for_page

ASSETS = Path(__file__).parent.parent / "assets"


def embed_json(value: object) -> Markup:
    """Write a value as JSON for a script element, with `<` escaped so that it cannot end it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _asset(name: str) -> Markup:
    """The text of a file in `assets/`, to be put in the page as it is."""
    return Markup((ASSETS / name).read_text(encoding="utf-8"))


@cache
def _environment() -> Environment:
    """Build the Jinja environment for `assets/page.html`, which escapes all plain text."""
    environment = Environment(
        loader=FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(json=embed_json, kind=lambda block: type(block).__name__)
    environment.globals.update(asset=_asset, columns_for_page=columns_for_page)
    return environment


def write_page(folder: Path, page: ReportPage) -> Path:
    """Write the page as `report.html` in the folder, without its empty sections."""
    sections = [section for section in page.sections if section.blocks]
    text = _environment().get_template("page.html").generate(page=page, sections=sections)
    write_text(folder / "report.html", text)
    return folder / "report.html"


@cache
def coastlines() -> dict[str, Any]:
    """The world's coastlines: `rings` of points in tenths of a degree, and their `credit`."""
    loaded: dict[str, Any] = json.loads((ASSETS / "coastlines.json").read_bytes())
    return loaded
