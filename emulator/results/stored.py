"""Reads the files of a run's folder, and names the file in any complaint."""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import polars as pl
from pydantic import BaseModel, ValidationError

from emulator.machine import rare_collections
from emulator.results.plan_schema import PlanFile, SkyFile
from emulator.results.schema import RUN_FORMAT, Summary
from emulator.results.spreadsheets import as_text
from placement.budget import in_threads
from traces.errors import error_at

R = TypeVar("R", bound=BaseModel)
SIMULATION_FOLDER = "twin"  # Where a live run keeps the tables of the simulated whole demand.
_BATCH_ROWS, _BATCH_BYTES = 100_000, 2**22
_LARGEST, _LARGEST_IN_TABLE = 1e100, 1e18
_SURROGATE = re.compile("[\ud800-\udfff]")
_NAMES = ("method", "user", "content", "server", "node", "source", "planned_source")
_TEXT = (*_NAMES, "status", "cache", "outcome", "cause", "host", "path", "kind", "name")
_NUMBERINGS = ("slot", "request", "session", "chunk", "stream_chunk", "load", "object", "parent")
_INTEGERS = (*_NUMBERINGS, "bytes", "attempts", "user_node", "server_node")


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn an error in reading or checking a file into an InputError that names the file."""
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


def check_values(value: object, place: str = "") -> None:
    """Raise ValueError at the first number or text in a JSON value that no run could have written.

    Within these limits, sums and ratios of the numbers stay finite.
    """
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            check_values(key, place)
            check_values(part, f"{place}.{key}" if place else str(key))
    elif isinstance(value, str):
        if _SURROGATE.search(value):
            raise ValueError(f"{place}: it is not Unicode text")
    elif isinstance(value, int | float) and value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise ValueError(f"{place}: the number is out of range")


def read_record(path: Path, kind: type[R]) -> R:
    """Read a JSON file as the given model. Raises InputError if it is damaged or too new."""
    with blaming(path), rare_collections():  # The sky's file may hold a million small lists.
        value = json.loads(path.read_bytes())
    version = value.get("format") if isinstance(value, dict) else None
    if not isinstance(version, int) or version < 1:
        raise error_at(path, None, "it has no format number, so orbitcdn did not write it")
    if version > RUN_FORMAT:
        cause = f"it has format {version} and this release reads {RUN_FORMAT}; upgrade orbitcdn"
        raise error_at(path, None, cause)
    with blaming(path), rare_collections():
        if kind not in (
            SkyFile,
            PlanFile,
        ):  # These are large, and limit their own fields.
            check_values(value)
        return kind.model_validate(value)


def read_summary(folder: Path) -> Summary:
    """Read and check a run's `summary.json`. Raises InputError if the folder is not a run's."""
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


def column_type(name: str) -> type[pl.DataType]:
    """The type of a table's column, by its heading. Names stay text even if they are digits."""
    return pl.String if name in _TEXT else pl.Int64 if name in _INTEGERS else pl.Float64


def table_path(folder: Path, name: str) -> Path:
    """The path of a table's Parquet file if there is one, and otherwise of its CSV file."""
    return path if (path := folder / f"{name}.parquet").exists() else folder / f"{name}.csv"


def resources_path(folder: Path, summary: Summary) -> Path | None:
    """The path of the table of loads in the whole demand, or None if the run measured none."""
    if not any(entry.bottleneck for entry in summary.methods.values()):
        return None
    return table_path(folder / SIMULATION_FOLDER if summary.is_sampled else folder, "resources")


def read_table(path: Path) -> pl.DataFrame:
    """Read a whole CSV or Parquet table. Raises InputError if it is damaged."""
    return pl.concat(table_batches(path))


def table_batches(path: Path, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
    """Read a CSV or Parquet table in batches of rows, with all or some columns.

    Raises InputError if the file is damaged, or one of its numbers is missing or absurdly large.
    """
    read = _parquet_batches if path.suffix == ".parquet" else _csv_batches
    with blaming(path):
        # Threads parse the next batches while the caller works on this one.
        yield from in_threads(_parse_and_check, read(path, columns), 2)


def _parse_and_check(unparsed: pl.LazyFrame) -> pl.DataFrame:
    """Parse a batch of rows. Raises ValueError if one of its numbers is missing or out of range."""
    batch = unparsed.collect()
    for column in batch:
        if column.dtype.is_numeric() and not _is_in_range(column):
            raise ValueError(f"a value of {column.name} is missing or out of range")
    return batch


def _is_in_range(column: pl.Series) -> bool:
    """Whether every value is present, and small enough for the report's arithmetic."""
    return column.is_between(-_LARGEST_IN_TABLE, _LARGEST_IN_TABLE).fill_null(False).all()


def _selected_columns(headings: Sequence[str], columns: Sequence[str] | None) -> Sequence[str]:
    """The wanted columns, or all if none are named. Raises ValueError if one is missing."""
    if absent := [name for name in columns or () if name not in headings]:
        raise ValueError(f"it has no column {absent[0]}")
    return columns or headings


def _parquet_batches(path: Path, columns: Sequence[str] | None) -> Iterator[pl.LazyFrame]:
    """Yield a Parquet file's rows in batches, with the types of `column_type`."""
    table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    names = _selected_columns(table.collect_schema().names(), columns)
    typed = table.select(pl.col(name).cast(column_type(name)) for name in names)
    for first in range(0, table.select(pl.len()).collect().item() or 1, _BATCH_ROWS):
        yield typed.slice(first, _BATCH_ROWS)


def _csv_batches(path: Path, columns: Sequence[str] | None) -> Iterator[pl.LazyFrame]:
    """Yield a CSV file's rows in batches, with the types of `column_type` and unescaped text."""
    with path.open("rb") as file:
        header = file.readline()
        headings = header.decode("utf-8-sig").rstrip("\r\n").split(",")
        names, schema = (
            _selected_columns(headings, columns),
            {name: column_type(name) for name in headings},
        )
        while True:
            lines = [header, file.read(_BATCH_BYTES), file.readline()]
            quotes = lines[1].count(b'"') + lines[2].count(b'"')
            while quotes % 2 and lines[-1]:  # That line ended inside a name.
                lines.append(file.readline())
                quotes += lines[-1].count(b'"')
            batch = pl.scan_csv(b"".join(lines), schema=schema).select(names)
            yield batch.with_columns(as_text(pl.col(pl.String)))
            if not file.peek(1):
                return
