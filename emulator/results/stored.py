"""Reads the files of a run's folder, and names the file in any complaint."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import polars as pl
from pydantic import BaseModel, ValidationError

from emulator.results.schema import RUN_FORMAT, Summary
from emulator.results.spreadsheets import as_text
from traces.errors import error_at

R = TypeVar("R", bound=BaseModel)
SIMULATION_FOLDER = "twin"  # Where a live run keeps the tables of the simulated whole demand.
_TEXT = (
    "method",
    "user",
    "content",
    "server",
    "status",
    "cache",
    "node",
    "source",
    "planned_source",
)
_WHOLE = ("slot", "bytes", "request", "session", "attempts", "user_node", "server_node", "chunk")


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """A ValueError raised inside is damage to this file."""
    try:
        yield
    except OSError as error:
        raise error_at(path, None, error.strerror or error) from None
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
        raise error_at(path, None, f"damaged: {cause}") from None
    except pl.exceptions.PolarsError as error:
        raise error_at(path, None, f"damaged: {str(error).splitlines()[0]}") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise error_at(path, None, f"damaged: {error}") from None


def read_record(path: Path, kind: type[R]) -> R:
    with blaming(path):
        value = json.loads(path.read_bytes())
    version = value.get("format") if isinstance(value, dict) else None
    if not isinstance(version, int) or version < 1:
        raise error_at(path, None, "it has no format number, so orbitcdn did not write it")
    if version > RUN_FORMAT:
        cause = f"it has format {version} and this release reads {RUN_FORMAT}; upgrade orbitcdn"
        raise error_at(path, None, cause)
    with blaming(path):
        return kind.model_validate(value)


def read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    with blaming(folder):
        found, is_folder = path.exists(), folder.is_dir()
    if not found:
        cause = "it has no summary.json" if is_folder else "there is no such folder"
        raise error_at(folder, None, f"not the folder of a run: {cause}")
    summary = read_record(path, Summary)
    for entry in summary.methods.values():
        first = summary.methods.get(entry.method)
        if first is None or first.method != entry.method:
            raise error_at(path, None, f"damaged: methods has no entry for {entry.method!r}")
    return summary


def read_table(path: Path, columns: Sequence[str] | None = None) -> pl.DataFrame:
    """A table, or some of its columns. Names stay text, even those that look like numbers."""
    with blaming(path):
        with path.open(encoding="utf-8-sig", newline="") as file:
            headings = file.readline().rstrip("\r\n").split(",")
        if absent := [name for name in columns or () if name not in headings]:
            raise ValueError(f"it has no column {absent[0]}")
        types = dict.fromkeys(_TEXT, pl.String) | dict.fromkeys(_WHOLE, pl.Int64)
        schema = {name: types.get(name, pl.Float64) for name in headings}
        table = pl.scan_csv(path, schema=schema, glob=False).select(columns or headings).collect()
        for column in table:
            if column.dtype.is_numeric() and not column.is_finite().fill_null(False).all():
                raise ValueError(f"a value of {column.name} is not a finite number")
        return table.with_columns(as_text(pl.col(pl.String)))
