"""The building blocks of the schema: strict sections, and values with units."""

import contextlib
import difflib
import os
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

import traces

T = TypeVar("T")


class BadKey(ValueError):
    """An error in one key. `path` leads to that key from the section whose check raised it."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.path = path


def choose_from(word: object, choices: Iterable[str]) -> str:
    """Advice for a misspelt word: the most similar of the choices, or else a list of them."""
    choices = list(choices)
    by_lower_case = {choice.lower(): choice for choice in reversed(choices)}
    if nearest := difflib.get_close_matches(str(word).lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[nearest[0]]}?"
    return f"choose from {', '.join(choices[:30])}" + (", …" if len(choices) > 30 else "")


class SettingsModel(BaseModel):
    """A mapping in a scenario. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, validate_default=True, defer_build=True
    )
    spellings: ClassVar[dict[str, str]] = {}

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Expand a section that was written as one piece of text into its mapping of keys.

        Sections that have such a shorthand override this. The others leave the text to be refused.
        """
        return text

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any, info: ValidationInfo) -> Any:
        """Prepare a section's raw keys: expand shorthand, unify spellings and drop empty values.

        Raises BadKey for a key that is unknown, given twice or missing.
        """
        if isinstance(data, str):
            data = cls.from_text(data.strip(), info)
        if isinstance(data, cls):
            return data
        if not isinstance(data, dict):
            raise ValueError(f"write a mapping here, with keys from {', '.join(cls.model_fields)}")
        known = {}
        for key, value in data.items():
            name = cls.spellings.get(key, key)
            if name not in cls.model_fields:
                raise BadKey(f"unknown key; {choose_from(key, cls.model_fields)}", key)
            if name in known:
                raise BadKey(f"this is another spelling of {name}, which is given; keep one", key)
            if value is not None:  # An empty value asks for the default.
                known[name] = value
        for name, field in cls.model_fields.items():
            if field.is_required() and name not in known:
                raise BadKey(f"this key is missing. {field.description}", name)
        return known

    def but(self, **changes: object) -> Self:
        """A copy with some keys changed. The new values are not validated."""
        return self.model_copy(update=changes)

    def exactly_one(self, *keys: str) -> str:
        """Return which one of these keys is given. Raises BadKey if none or several are."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            raise BadKey(f"give exactly one of {', '.join(keys)}", *given[1:2])
        return given[0]

    def only_with(self, needed: str, *keys: str) -> None:
        """Raise BadKey if any of `keys` is given without the key `needed`."""
        for key in keys:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise BadKey(f"this only applies together with {needed}; remove it", key)


def in_units(**units: float) -> PlainSerializer:
    """A serializer that writes a number with a unit, as in `5min`.

    It takes the first of `units` that fits a whole number of times, or else the unit of size 1.
    """

    def write(value: float) -> str:
        for unit, size in units.items():
            count = round(value / size)
            if count and count * size == value:
                return f"{count}{unit}"
        return f"{value!r}{next(unit for unit, size in units.items() if size == 1)}"

    return PlainSerializer(write)


def count_or_all(most: int) -> WrapValidator:
    """A validator for a key that takes the word `all`, or a whole number from 1 to `most`."""

    def validate(value: Any, parse: Callable[[Any], Any]) -> Any:
        with contextlib.suppress(ValueError):
            parsed = parse(value.strip().lower() if isinstance(value, str) else value)
            if parsed == "all" or 1 <= parsed <= most:
                return parsed
        raise ValueError(f"write all, or a whole number from 1 to {most:,}")

    return WrapValidator(validate)


def _listed(value: Any) -> Any:
    """Wrap a single value in a list, so that a list of one can be written as its entry."""
    return value if isinstance(value, list | tuple) else [value]


def _comma_listed(value: Any) -> Any:
    """Split text such as `a, b` into a list of words. Any other value is left as it is."""
    return [word.strip() for word in value.split(",")] if isinstance(value, str) else value


def _share(value: Any) -> float:
    """Parse a share that is written as a fraction, `0.3`, or as a percentage, `30%`."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return traces.parse_number(value.strip()[:-1]) / 100
    return traces.parse_number(value)


def _usable_rate(rate_bps: float) -> float:
    """Return the rate, or raise ValueError if it is too low for anything to be sent."""
    if rate_bps < 1e3:
        raise ValueError("a rate must be at least 1kbps")
    return rate_bps


def _pair(value: Any) -> Any:
    """Return the value if it is a list of two, and otherwise raise ValueError."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("write two values, [lowest, highest]")
    return value


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    """Return the bounds if the lower comes first, and otherwise raise ValueError."""
    if bounds[0] > bounds[1]:
        raise ValueError("write the lower value first")
    return bounds


def _mapping_of(wanted: str) -> Callable[[Any, Callable[[Any], Any]], Any]:
    """A validator that replaces pydantic's errors about a mapping with advice on what to write."""

    def validate(value: Any, parse: Callable[[Any], Any]) -> Any:
        try:
            return parse(value)
        except ValueError:
            raise ValueError(f"write {wanted}") from None

    return validate


def _cells_as_text(value: Any) -> Any:
    """Turn the numbers, dates and truth values in a `where` into text, as a file's cells are."""
    if isinstance(value, dict):
        return {str(column): _cells_as_text(cells) for column, cells in value.items()}
    if isinstance(value, list | tuple):
        return [_cells_as_text(cell) for cell in value]
    return None if value is None else str(value)


class Folders(NamedTuple):
    """Says which folder a relative path starts from.

    That is the `scenario` file's folder. A path that occurs in `typed`, the text of the command's
    overrides, is first tried from the current folder.
    """

    scenario: Path = Path()
    typed: str = ""

    def locate(self, text: str) -> Path:
        """Turn a path as it was written into an absolute path."""
        path = Path(text).expanduser()
        return (path if text in self.typed and path.exists() else self.scenario / path).resolve()


def folders(info: ValidationInfo) -> Folders:
    """The `Folders` that were given to pydantic as the context, or else the current folder."""
    return info.context if isinstance(info.context, Folders) else Folders()


def _existing_file(value: Any, info: ValidationInfo) -> Path:
    """Turn a written path into an absolute one. Raises ValueError if there is no such file."""
    if not isinstance(value, str | Path):
        raise ValueError("write a file's path")
    try:
        path = folders(info).locate(str(value))
        if path.is_file():
            return path
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{value} cannot be a file's path: {error}") from None
    raise ValueError(f"there is no file {path}; a path is relative to the scenario file")


def _relative(path: Path, info: SerializationInfo) -> str:
    """Write a file's path relative to the folder in which the scenario is being stored."""
    if not isinstance(info.context, Folders):
        return str(path)
    folder = info.context.scenario.resolve()
    # On Windows, no relative path leads to another drive.
    return os.path.relpath(path, folder) if path.drive == folder.drive else str(path)


Number = Annotated[float, BeforeValidator(lambda value: traces.parse_number(value, signed=True))]
Ratio = Annotated[Number, Field(ge=0, le=1e12)]
Share = Annotated[float, BeforeValidator(_share)]
Count = Annotated[int, Field(ge=1)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=360)]
Seconds = Annotated[
    float,
    Field(le=1e9),
    BeforeValidator(traces.parse_duration_s),
    in_units(h=3600, min=60, s=1, ms=1e-3),
]
Duration = Annotated[Seconds, Field(gt=0)]
Size = Annotated[
    int,
    Field(gt=0, le=2**40),
    BeforeValidator(traces.parse_size_bytes),
    in_units(MiB=2**20, KiB=1024, B=1),
]
AnyRate = Annotated[
    float, BeforeValidator(traces.parse_rate_bps), in_units(Gbps=1e9, Mbps=1e6, kbps=1e3, bps=1)
]
Rate = Annotated[AnyRate, AfterValidator(_usable_rate)]
Distance = Annotated[float, Field(gt=0), BeforeValidator(traces.parse_distance_km), in_units(km=1)]
Moment = Annotated[datetime, BeforeValidator(traces.parse_time)]
File = Annotated[Path, BeforeValidator(_existing_file), PlainSerializer(_relative)]
FileOrDefault = Annotated[
    Literal["default"] | Path,
    PlainValidator(
        lambda value, info: value if value == "default" else _existing_file(value, info)
    ),
    PlainSerializer(lambda value, info: value if value == "default" else _relative(value, info)),
]
OneOrMore = Annotated[tuple[T, ...], BeforeValidator(_listed)]
Words = Annotated[tuple[T, ...], BeforeValidator(_comma_listed)]
Bounds = Annotated[tuple[T, T], BeforeValidator(_pair), AfterValidator(_rising)]
Columns = Annotated[
    dict[str, str | int | list[str | int]],
    WrapValidator(_mapping_of("a heading or number for each role, as in {time: 1, content: url}")),
]
Where = Annotated[
    dict[str, str | list[str]],
    BeforeValidator(_cells_as_text),
    WrapValidator(_mapping_of("a value for each column, as in {status: operational}")),
]
