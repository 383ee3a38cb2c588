"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from traces.errors import InputError, quoted

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ _'’]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MAX_CHARACTERS = 64


class AmbiguousError(InputError):
    """A value with two readings. Readers stop at it, where they would skip a damaged one."""


def tidy(text: str) -> str:
    """Undo typography: full-width digits, no-break spaces, the minus sign."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return text.strip()


def to_float(value: object, decimal: str | None = None) -> float:
    """A finite number of either sign. `decimal` is the decimal mark, where context shows it."""
    if isinstance(value, str):
        number = _from_text(tidy(value), decimal)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        number = float(value)
    else:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{quoted(value)} is not a finite number; write one such as 12 or 0.5")
    return number


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return math.isfinite(_from_text(tidy(text), "."))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, or None if they fit both."""
    votes = 0
    for cell in map(tidy, cells):
        if ("," in cell or "." in cell) and is_number(cell) and not _EITHER.fullmatch(cell):
            last = max(".,", key=cell.rfind)
            groups = cell.count(last) > 1
            votes += 1 if (last == ".") != groups else -1
    return None if votes == 0 else "." if votes > 0 else ","


def _from_text(text: str, decimal: str | None) -> float:
    if len(text) > _MAX_CHARACTERS:
        return math.nan
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ _'’]", "", text)
    if _EITHER.fullmatch(text):
        if decimal is None and "," in text:
            raise AmbiguousError(
                f"{quoted(text)} has two readings; write {text.replace(',', '')} "
                f"or {text.replace(',', '.')}"
            )
        if (decimal or ".") not in text:
            text = re.sub("[.,]", "", text)
    else:
        for separator, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                text = text.replace(separator, "")
                break
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan
