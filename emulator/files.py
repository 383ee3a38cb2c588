"""Folders that hold no earlier results, and files that are either whole or absent."""

import contextlib
import itertools
import json
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from traces import InputError

_RUN_FILES = (
    "scenario.yaml",
    "summary.json",
    "requests.csv",
    "requests.parquet",
    "report.html",
    "sky.json",
)
_SWEEP_FILES = ("sweep.json",)


def safe_name(name: str) -> str:
    """A user's text as one plain component of a path."""
    return re.sub(r"[^\w.@+-]+", "_", name).strip(".-")[:60] or "run"


def numbered_folders(wanted: Path) -> Iterator[Path]:
    """That folder, then `-2`, `-3` and so on."""
    yield wanted
    for number in itertools.count(2):
        named = wanted.resolve() if wanted.name in ("", "..") else wanted
        yield Path(f"{named}-{number}")


def claim_folder(wanted: Path, subfolder: str = "plans", files: Sequence[str] = ()) -> Path:
    """The first of the numbered folders that has no results or `files`, claimed by `subfolder`."""
    for folder in numbered_folders(wanted):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(
                f"{folder} cannot be a folder: a file is in the way; use another --out"
            ) from None
        if not any((folder / name).exists() for name in (*_RUN_FILES, *_SWEEP_FILES, *files)):
            # Creating a directory is atomic, so of two runs at once only one gets it.
            with contextlib.suppress(FileExistsError):
                (folder / subfolder).mkdir()
                return folder
    raise AssertionError


@contextlib.contextmanager
def claimed_folder(wanted: Path) -> Iterator[Path]:
    """`claim_folder` for a run, undone if the run fails before it has written anything."""
    existed = wanted.exists()
    folder = claim_folder(wanted)
    try:
        yield folder
    except BaseException:
        with contextlib.suppress(OSError):  # Neither can be removed once it holds anything.
            (folder / "plans").rmdir()
            if not (existed and folder == wanted):
                folder.rmdir()
        raise


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears, or replaces the old one, only once it is complete."""
    staged = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        unnamed = _unnamed_file(path.parent)
        with unnamed or staged.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed:
                # Naming a directory makes Python call linkat, which can follow this link.
                os.link(f"/proc/self/fd/{file.fileno()}", staged, src_dir_fd=file.fileno())
        staged.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            staged.unlink()


def _unnamed_file(folder: Path) -> IO[bytes] | None:
    """Where the system has them, since even a killed process then leaves nothing behind."""
    with contextlib.suppress(AttributeError, OSError):
        if Path("/proc/self/fd").is_dir():
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def write_text(path: Path, parts: Iterable[str]) -> None:
    with whole_file(path) as file:
        for part in parts:
            file.write(part.encode())


def write_json(path: Path, value: object, indent: int | None = None) -> None:
    separators = None if indent else (",", ":")
    text = json.dumps(value, indent=indent, separators=separators, allow_nan=False)
    write_text(path, (text, "\n"))


def free_name(path: Path) -> Path:
    """That path, or the first of `name-2.ext`, `name-3.ext` and so on that does not exist."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())
