"""The one error that bad input raises."""

from os import PathLike

StrPath = str | PathLike[str]


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and the file and line if known."""


def error_at(path: StrPath, line: int | None, cause: object) -> InputError:
    """An error in the form `file, line 3: cause`."""
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def quoted(value: object) -> str:
    """A value as a message shows it: short, with control characters escaped."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:39] + "…")
