"""What every benchmark shares: a fresh process per measurement, and one way to print a target."""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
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


def show(
    label: str,
    value: float,
    unit: str = "",
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    """Print one figure, and whether it meets its target."""
    verdict = ""
    if at_most is not None:
        verdict = f"target ≤ {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"target ≥ {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if "MISSED" in verdict:
        MISSED.append(label.strip())
    SHOWN.append({"label": label, "value": float(value), "unit": unit, "verdict": verdict})
    print(f"{label:<66}{value:>12,.2f} {unit:<7}{verdict}", flush=True)
