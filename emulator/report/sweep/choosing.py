"""The figures of a sweep that comes with no layout of its own."""

import re

from emulator.report.sweep.quantities import KNOWN
from emulator.report.sweep.reading import Sweeps
from emulator.sweep.layout import ARM_DIMENSIONS, Figure

_IN_THE_TERMINAL = ("web.median_ms", "web.p95_ms", "web.failed", "video.qoe_mean", "video.stall_s")
_ALWAYS = ("cost.total", "replicas_mean")
_AMOUNT = re.compile(r"-?\.?\d")


def _values(sweeps: Sweeps, name: str) -> list[str]:
    """Trouble that never occurred is left out."""
    seen = sweeps.seen[name]
    return [v for v in KNOWN if any(o.figures.get(v) or v in _ALWAYS for o in seen)]


def chosen_charts(sweeps: Sweeps, name: str) -> list[Figure]:
    """One for each value. Amounts run along lines, and anything else gets bars."""
    seen, axes = sweeps.seen[name], sweeps.entry(name).axes
    labels = {axis: {o.labels[axis] for o in seen} for axis in (*axes, *ARM_DIMENSIONS)}
    varied = [axis for axis in axes if len(labels[axis]) > 1 and axis != "placement.methods"]
    amounts = [axis for axis in varied if all(map(_AMOUNT.match, labels[axis]))]
    across = (amounts or varied)[:1]
    others = [axis for axis in varied if axis not in across] + ["redirect"] * (
        len(labels["redirect"]) > 1
    )
    series = None
    if across:
        series = others.pop(0) if others and len(labels["method"]) == 1 else "method"
    return [
        Figure(
            title=KNOWN[value].title[0].upper() + KNOWN[value].title[1:],
            sweep=name,
            kind="lines" if amounts else "bars",
            values=(value,),
            rows=tuple(across),
            columns=series,
            panels=tuple(others),
        )
        for value in _values(sweeps, name)
    ]


def chosen_table(sweeps: Sweeps, name: str, brief: bool = False) -> Figure:
    values = [v for v in _values(sweeps, name) if not brief or v in _IN_THE_TERMINAL + _ALWAYS]
    rows = (*sweeps.entry(name).axes, "method")
    return Figure(title="Means over seeds", sweep=name, values=(*values,) or _ALWAYS, rows=rows)
