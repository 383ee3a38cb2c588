"""What a caller can ask of a method."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from placement.errors import PlacementError


@dataclass(frozen=True)
class Options:
    seed: int = 0
    neighbours: int = 4  # the paper's k: how many near nodes a replica may move to
    max_iterations: int | None = None  # the paper's M; None runs to convergence
    lns_iterations: int = 700  # per content, when there is no time limit
    time_limit_s: float | None = None  # for the whole call
    starfront_replicas: float | None = None  # align to this `replicas_mean`
    threads: int | None = None  # None takes every available core
    prediction_window_slots: float | None = None  # None plans on the true demand

    def __post_init__(self) -> None:
        for name in ("seed", "neighbours", "lns_iterations"):
            check_number(name, getattr(self, name), whole=True)
        for name, whole, positive in (
            ("max_iterations", True, False),
            ("threads", True, True),
            ("time_limit_s", False, False),
            ("starfront_replicas", False, False),
            ("prediction_window_slots", False, True),
        ):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), whole=whole, positive=positive)


def check_number(name: str, value: float, *, whole: bool = False, positive: bool = False) -> None:
    right_type = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not right_type or not 0 <= value < math.inf or (positive and value == 0):
        kind = "a whole number" if whole else "a finite number"
        raise PlacementError(
            f"{name} is {value!r}; it must be {kind}, {'above 0' if positive else '0 or more'}"
        )
