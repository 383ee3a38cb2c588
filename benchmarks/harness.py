"""What every benchmark shares: a fresh process per measurement, and one way to print a target."""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
MISSED: list[str] = []
SHOWN: list[dict[str, object]] = []


def isolated(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    """Call a module-level function in a new process on one core: (its result, peak MB)."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_on_one_core, function, *args).result()


def _on_one_core(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    result = function(*args)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


@contextmanager
def host_watched() -> Iterator[None]:
    """Show how much of this time a virtual machine's host took, since that makes packets late."""

    def ticks() -> tuple[int, int]:
        counts = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
        return counts[-1], sum(counts)

    stolen, total = ticks()
    yield
    stolen_now, total_now = ticks()
    show("  taken by the host", 100 * (stolen_now - stolen) / (total_now - total), "%")


def table(cases: str, figure: str) -> None:
    """Start a table with those two headings. What is shown next makes its rows."""
    SHOWN.append({"headings": [cases, figure]})
    print(f"{cases:<66}{figure:>12}", flush=True)


def _row_label() -> str:
    """The label of the row that is being shown, which is the last one that was not indented."""
    labels = (str(shown["label"]) for shown in reversed(SHOWN) if "label" in shown)
    return next((label for label in labels if not label.startswith(" ")), "")


def show(
    label: str,
    value: float,
    unit: str = "",
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    within: float | None = None,
) -> None:
    """Print one figure, and whether it meets its target. An indented label is a further column."""
    target, is_met = "", True
    if at_most is not None:
        target, is_met = f"≤ {at_most:g}", value <= at_most
    if at_least is not None:
        target = f"{at_least:g} to {at_most:g}" if at_most is not None else f"≥ {at_least:g}"
        is_met = is_met and value >= at_least
    if within is not None:
        target, is_met = f"± {within:g}", abs(value) <= within
    if not is_met:
        MISSED.append(f"{_row_label()}, {label.strip()}" if label.startswith(" ") else label)
    missed = "" if is_met else target
    SHOWN.append({"label": label, "value": float(value), "unit": unit, "missed": missed})
    verdict = f"target {target}: {'met' if is_met else 'MISSED'}" if target else ""
    print(f"{label:<66}{value:>12,.2f} {unit:<7}{verdict}", flush=True)
