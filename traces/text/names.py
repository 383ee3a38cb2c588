"""Compare names, and make them fit to print."""

import unicodedata
from collections.abc import Iterable


def fold(text: str) -> str:
    """Only the letters and digits, without case or accents: `São-Paulo` is `saopaulo`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def plain_name(text: str) -> str:
    """A name that is safe to print: composed, on one line, with no control characters."""
    if not (spaced := text[:200]).isprintable():
        spaced = "".join(" " if unicodedata.category(c) == "Cc" else c for c in spaced)
    return unicodedata.normalize("NFC", " ".join(spaced.split()))


def unique_names(names: Iterable[str]) -> list[str]:
    """The same names, with ` (2)`, ` (3)` and so on after those that repeat."""
    uses: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in uses:
            uses[name] += 1
            unique = f"{name} ({uses[name]})"
        uses[unique] = 1
    return list(uses)
