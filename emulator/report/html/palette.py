"""A colour, a dash and a marker for each method, the same in every report.

The colours are Okabe and Ito's and Paul Tol's, both made for colour-blind readers. Nine or more
are still too many to tell apart by hue, so the marker and the dash say the same thing again.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

from markupsafe import Markup


class Style(NamedTuple):
    colour: str
    dash: str
    marker: str


# Plotly's named dashes are too long to be recognised in a legend.
_LONG, _SHORT, _MIXED, _DOTS = "12px,3px", "6px,3px", "8px,3px,2px,3px", "2px,3px"
_BUILT_IN = {
    "none": Style("#555b66", _DOTS, "x"),
    "greedy": Style("#e69f00", _SHORT, "triangle-up"),
    "greedy-1.61": Style("#999933", _MIXED, "triangle-down"),
    "local-search": Style("#56b4e9", _LONG, "cross"),
    "starfront": Style("#cc79a7", _SHORT, "star"),
    "pch": Style("#882255", _MIXED, "hourglass"),
    "mtols": Style("#009e73", _LONG, "square"),
    "mtls": Style("#0072b2", "solid", "circle"),
    "mtls-lns": Style("#d55e00", "solid", "diamond"),
    "random": Style("#8c6d31", _DOTS, "triangle-down"),
    "cache-gateway": Style("#117733", _SHORT, "diamond"),
    "cache-satellite": Style("#cc6677", _MIXED, "square"),
    "starcdn": Style("#aa4499", _LONG, "triangle-up"),
    "hybrid": Style("#332288", "solid", "star"),
}
_SPARE_COLOURS = ("#332288", "#44aa99", "#661100", "#aa4499", "#117733", "#000000", "#cc6677")
DASHES = ("solid", _SHORT, _DOTS, _MIXED, _LONG)
# Plotly's markers, drawn again for tables and sentences.
_OUTLINES = {
    "circle": "M1 6a5 5 0 1 0 10 0A5 5 0 1 0 1 6",
    "square": "M1.5 1.5h9v9h-9z",
    "diamond": "M6 0l6 6-6 6-6-6z",
    "triangle-up": "M6 1l6 10H0z",
    "triangle-down": "M6 11l6-10H0z",
    "cross": "M4 0h4v4h4v4H8v4H4V8H0V4h4z",
    "x": "M3 0l3 3 3-3 3 3-3 3 3 3-3 3-3-3-3 3-3-3 3-3-3-3z",
    "star": "M6 0l1.6 4.2H12L8.5 7 10 12 6 9 2 12l1.5-5L0 4.2h4.4z",
    "hourglass": "M1 1h10L1 11h10z",
}


def method_styles(methods: Iterable[str]) -> dict[str, Style]:
    """Other methods take the spare styles in turn; 315 pass before one comes round again."""
    spare = map(Style, cycle(_SPARE_COLOURS), cycle(DASHES), cycle(_OUTLINES))
    return {method: _BUILT_IN.get(method) or next(spare) for method in dict.fromkeys(methods)}


def chip(name: str, style: Style) -> Markup:
    """The name behind its marker."""
    return Markup(
        '<span class="chip"><svg viewBox="0 0 12 12" aria-hidden="true">'
        '<path fill="{}" d="{}"/></svg><span>{}</span></span>'
    ).format(style.colour, _OUTLINES[style.marker], Markup("<wbr>+").join(name.split("+")))
