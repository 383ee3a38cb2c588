"""What a caller can ask of a method."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from placement.errors import PlacementError


@dataclass(frozen=True)
class Options:
    """The settings of a call to `solve`. A method ignores those that it has no use for.

    Attributes:
        seed: The seed of any random choices.
        neighbours: The paper's k: how many near nodes a replica may move to.
        max_iterations: The paper's M: the most iterations of local search. None runs to
            convergence.
        lns_iterations: The moves of `mtls-lns` per content, when there is no time limit.
        time_limit_s: A limit for the whole call, after which the schedule so far is returned.
        starfront_replicas: The `replicas_mean` that `starfront` aims for. With None it aims for
            the least cost.
        threads: How many contents to plan at once. None takes every available core.
        prediction_window_slots: Plan each slot on the mean demand of this many past slots. None
            plans on the true demand.
        replicas_by_content: For each content, the mean number of holders that `starfront` and
            `random` aim for, origins included. It overrules `starfront_replicas`.
        horizon_slots: How many slots are planned from each prediction. None plans to the end.

    Raises:
        PlacementError: A value is of the wrong type, or out of range.
    """

    seed: int = 0
    neighbours: int = 4
    max_iterations: int | None = None
    lns_iterations: int = 700
    time_limit_s: float | None = None
    starfront_replicas: float | None = None
    threads: int | None = None
    prediction_window_slots: float | None = None
    replicas_by_content: tuple[float, ...] | None = None
    horizon_slots: int | None = None

    def __post_init__(self) -> None:
        for name in ("seed", "neighbours", "lns_iterations"):
            check_number(name, getattr(self, name), whole=True)
        for count in self.replicas_by_content or ():
            check_number("a count in replicas_by_content", count)
        for name, whole, positive in (
            ("max_iterations", True, False),
            ("threads", True, True),
            ("horizon_slots", True, True),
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
