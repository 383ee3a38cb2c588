"""What a page is made of. A plain `str` is always shown as text; only `Markup` is HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["body", "answer", "note", "warning"] = "body"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Facts:
    """Terms and what is said of them."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Listing:
    """Preformatted text, folded away under its title."""

    title: str
    text: str


class Cell(NamedTuple):
    text: str
    order: float | None = None  # What it sorts by, if not its text.
    detail: str = ""  # In small print below.
    tone: Literal["", "best", "bad", "missing"] = ""


@dataclass(frozen=True)
class Table:
    """Sortable by any column. The first cell of a row names it."""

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
    """Side by side, where the screen has room."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Picker:
    """Shows the blocks of one option at a time."""

    label: str
    options: Sequence[tuple[str, Sequence["Block"]]]


@dataclass(frozen=True)
class Widget:
    """`assets/NAME.html`, driven by `assets/NAME.js`, which finds the data in `#NAME-data`."""

    name: str
    data: dict[str, Any]


Block = Text | Heading | Facts | Listing | Table | Chart | Row | Picker | Widget


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]  # A section without any is left out.
    is_detail: bool = False  # It is then folded away.


@dataclass(frozen=True)
class Page:
    title: str
    description: str
    tags: Sequence[str]
    sections: Sequence[Section]
