"""Users' text in CSV files, where no spreadsheet may take it for a formula."""

import polars as pl

_FORMULA = r"(?:\s*[=+\-@]|[\t\r])"
_CONTROLS = {*range(32), *range(127, 160)} - {9, 10}
_ESCAPES = {chr(code): f"\\x{code:02x}" for code in _CONTROLS}


def visible(text: pl.Expr) -> pl.Expr:
    r"""With control characters written out, as in `\x1b`. Tabs and line feeds are plain text."""
    return text.str.replace_many(_ESCAPES)


def as_field(text: pl.Expr) -> pl.Expr:
    """Text as a whole CSV field, to be written with no further quoting."""
    text = visible(text).str.replace(f"^({_FORMULA})", "'$1")
    quoted = '"' + text.str.replace_all('"', '""') + '"'
    # Spreadsheets in many languages split at semicolons and tabs too.
    return pl.when(text.str.contains(r'[,;"\t\r\n]')).then(quoted).otherwise(text)


def as_text(field: pl.Expr) -> pl.Expr:
    """A field that was read, without the apostrophe that `as_field` gave it."""
    return field.str.replace(f"^'({_FORMULA})", "$1")
