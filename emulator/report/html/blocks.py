"""The blocks that a page is made of. A plain `str` is shown as text, and only `Markup` is HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True)
class Text:
    """A paragraph. Its role chooses how it looks."""

    text: str
    role: Literal["body", "answer", "note", "warning"] = "body"


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Facts:
    """A list of terms, each with a description."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Listing:
    """Preformatted text, folded away under its title."""

    title: str
    text: str


class Cell(NamedTuple):
    """One cell of a table."""

    text: str
    order: float | None = None  # What it sorts by, if not its text.
    detail: str = ""  # In small print below.
    tone: Literal["", "best", "bad", "missing"] = ""


@dataclass(frozen=True)
class ReportTable:
    """A table that the reader can sort by any column. The first cell of a row names the row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""


@dataclass(frozen=True)
class Chart:
    """A plotly figure. Users' text must go through `charts.plain` on its way in."""

    title: str
    traces: Sequence[dict[str, Any]]
    layout: dict[str, Any]
    note: str = ""
    height_px: int = 400


@dataclass(frozen=True)
class Row:
    """Blocks that stand side by side, where the screen has room."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Picker:
    """A drop-down menu, which shows the blocks of one option at a time."""

    label: str
    options: Sequence[tuple[str, Sequence["Block"]]]


@dataclass(frozen=True)
class Widget:
    """An interactive part: `assets/NAME.html` and `NAME.js`, which finds `data` in `#NAME-data`."""

    name: str
    data: dict[str, Any]


Block = Text | Heading | Facts | Listing | ReportTable | Chart | Row | Picker | Widget


@dataclass(frozen=True)
class Section:
    """A titled part of the page, with a link in the navigation bar."""

    anchor: str
    title: str
    blocks: Sequence[Block]  # A section without any is left out.
    is_detail: bool = False  # Whether it starts folded away.


@dataclass(frozen=True)
class ReportPage:
    """A whole report."""

    title: str
    description: str
    tags: Sequence[str]
    sections: Sequence[Section]
