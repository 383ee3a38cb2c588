"""The entrance to every planner: find a method by name, and run it."""

import difflib
import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from placement.budget import Deadline
from placement.copying import GraphCopying
from placement.cost import copies
from placement.errors import PlacementError
from placement.options import Options, check_number
from placement.prediction import replan
from placement.problem import Problem
from placement.schedule import Schedule

Method = Callable[[Problem, Options], Schedule | Iterable[Iterable[Iterable[int]]]]

ENTRY_POINT_GROUP = "orbitcdn.methods"


@dataclass(frozen=True)
class _BuiltIn:
    """A function of `placement.solvers`, imported when it is first called."""

    module: str
    function: str

    def __call__(self, problem: Problem, options: Options) -> Schedule:
        module = importlib.import_module(f"placement.solvers.{self.module}")
        schedule: Schedule = getattr(module, self.function)(problem, options)
        return schedule


_BUILT_IN = {
    "none": _BuiltIn("origin_only", "origin_only"),
    "greedy": _BuiltIn("facility", "greedy"),
    "greedy-1.61": _BuiltIn("facility", "greedy_161"),
    "local-search": _BuiltIn("facility", "local_search"),
    "starfront": _BuiltIn("starfront", "starfront"),
    "pch": _BuiltIn("pch", "pch"),
    "mtols": _BuiltIn("mtols", "mtols"),
    "mtls": _BuiltIn("mtls", "mtls"),
    "mtls-lns": _BuiltIn("lns", "mtls_lns"),
}
METHODS = tuple(_BUILT_IN)
_DEFAULTS = Options()


def find_method(name: str) -> Method:
    """A built-in method, or one installed in the entry-point group `orbitcdn.methods`."""
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    installed = {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in installed:
        known = [*METHODS, *sorted(installed.keys() - METHODS)]
        nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
        hint = f"did you mean {nearest[0]!r}? " if nearest else ""
        raise PlacementError(f"unknown method {name!r}; {hint}choose from {', '.join(known)}")
    target = installed[name].value
    try:
        method: Method = installed[name].load()
    except Exception as error:
        raise PlacementError(f"method {name!r}: cannot load {target}: {error}") from error
    if not callable(method):
        raise PlacementError(f"method {name!r}: {target} must be a function (problem, options)")
    return method


def solve(problem: Problem, method: str | Method, options: Options = _DEFAULTS) -> Schedule:
    """A valid schedule by that method: the same for the same seed, unless time is limited."""
    function = method if callable(method) else find_method(method)
    name = method if isinstance(method, str) else getattr(method, "__name__", repr(method))

    def plan(problem: Problem, options: Options) -> Schedule:
        result = function(problem, options)
        try:
            schedule = result if isinstance(result, Schedule) else Schedule(result)
            copies(problem, schedule)
        except PlacementError as error:
            raise PlacementError(f"method {name!r} gave an invalid schedule: {error}") from None
        return schedule

    if options.prediction_window_slots is None:
        return plan(problem, options)
    return replan(problem, options.prediction_window_slots, options, plan)


def lower_bound(
    problem: Problem, time_limit_s: float | None = None, threads: int | None = None
) -> float:
    """A total cost that no schedule can beat. Less time gives a weaker bound, never a wrong one."""
    if time_limit_s is not None:
        check_number("time_limit_s", time_limit_s)
    if threads is not None:
        check_number("threads", threads, whole=True, positive=True)
    deadline = Deadline.after(time_limit_s)
    from placement.solvers.bound import bound

    return bound(problem, deadline, threads)


def warm_up(
    methods: Iterable[str] = METHODS, bound: bool = True, problem: Problem | None = None
) -> None:
    """Compile or load what these methods and the bound need, so that timings leave it out.

    Both kinds of problem share their kernels; `problem` only spares a matrix problem SciPy.
    """
    if problem is None or isinstance(problem.copying, GraphCopying):
        importlib.import_module("scipy.sparse.csgraph")
    # Three sites that each serve two of three users: dual ascent alone does not close this gap.
    tiny = Problem.from_matrices(
        query=[[[9, 0, 0, 9], [9, 9, 0, 0], [9, 0, 9, 0]]],
        copy=[[[0] * 4] * 4],
        storage=[0, 2, 2, 2],
        demand=[[[1, 1, 1]]],
        origins=[0],
    )
    names = list(methods)
    for name in names:
        if isinstance(method := find_method(name), _BuiltIn):
            method(tiny, Options(lns_iterations=1))
    if bound or "mtls-lns" in names:  # under a time limit, it looks for a proof of optimality
        lower_bound(tiny)
