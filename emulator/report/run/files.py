"""Reads one file of a run's folder, and names it in any complaint."""

import contextlib
import json
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from emulator.results.folder import RUN_FORMAT
from traces.errors import error_at

R = TypeVar("R", bound=BaseModel)
Rows = NDArray[np.void]  # A field for each column that was read, and `ok` for the status.

_SHARED = {"method": "i2", "status": "?", "slot": "i4", "user_node": "i4", "dns_ms": "f4"}
_COLUMNS = {
    "web": _SHARED
    | {"request": "i4", "total_ms": "f8"}
    | dict.fromkeys(("connect_ms", "first_byte_ms", "transfer_ms"), "f4"),
    "video": _SHARED
    | dict.fromkeys(("session", "chunk", "server_node"), "i4")
    | dict.fromkeys(("time_s", "download_s", "qoe"), "f8")
    | dict.fromkeys(("bytes", "bitrate_mbps", "buffer_s", "stall_s"), "f4"),
}
TABLE_FILES = {"web": "requests.csv", "video": "chunks.csv"}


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


def read_rows(path: Path, kind: str, arms: Sequence[str]) -> list[Rows]:
    """Each arm's rows. The file is streamed, and only numbers are kept."""
    columns = _COLUMNS[kind]
    # A name that looks like a formula was written behind an apostrophe.
    numbers = {mark + name: arm for mark in ("'", "") for arm, name in enumerate(arms)}
    with blaming(path), path.open(encoding="utf-8-sig", newline="") as file:
        headings = file.readline().rstrip("\r\n").split(",")
        if absent := [name for name in columns if name not in headings]:
            raise ValueError(f"it has no column {absent[0]}")
        converters: dict[int | str, Any] = {
            headings.index("method"): numbers.__getitem__,
            headings.index("status"): defaultdict(bool, ok=True).__getitem__,
        }
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # No rows yet.
            rows = np.loadtxt(
                file,
                dtype=[("ok" if name == "status" else name, t) for name, t in columns.items()],
                delimiter=",",
                quotechar='"',
                comments=None,
                usecols=[headings.index(name) for name in columns],
                converters=converters,
                ndmin=1,
            )
        for name, form in columns.items():
            if form.startswith("f") and not np.isfinite(rows[name]).all():
                raise ValueError(f"a value of {name} is not a finite number")
    return [rows[rows["method"] == arm] for arm in range(len(arms))]
