"""Reads a study file: several sweeps, and a report that sets their figures beside others'."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from emulator.results.schema import Mode
from emulator.scenario import limits
from emulator.scenario.document import Document, KeyPath, flow_yaml, parse
from emulator.scenario.loading import BUNDLED, Override, find_scenario, input_error
from emulator.scenario.values import BadKey, OneOrMore, SettingsModel, Words, choose_from
from orbitcdn.sweeps.grid import (
    Axis,
    Case,
    Grid,
    check_distinct,
    check_grid,
    key_axis,
    parse_seeds,
)
from orbitcdn.sweeps.layout import (
    STRATEGY_DIMENSIONS,
    Chapter,
    Dimension,
    check_figure,
    dimension_labels,
)
from orbitcdn.sweeps.manifest import Manifest
from orbitcdn.sweeps.prepare import Request
from traces import InputError, read_text

FORMAT = 1
_BUNDLED_NAME = "study.yml"  # Not .yaml, which marks a bundled scenario.
_RESERVED = (*STRATEGY_DIMENSIONS, "seed", "seeds", "status", "error", "figure", "mean")


class CaseSettings(SettingsModel):
    """One case of an axis in a study file: a label, with a scenario or keys to set."""

    label: str
    """What the report calls it."""
    scenario: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)


class AxisSettings(SettingsModel):
    """An axis in a study file: a key with its values, or a name with its cases."""

    name: Dimension | None = None
    key: Dimension | None = None
    values: Annotated[tuple[Any, ...], Field(min_length=1)] | None = None
    cases: Annotated[tuple[CaseSettings, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse keys that do not go together, and a name that a result column has."""
        self.exactly_one("values", "cases")
        self.only_with("key", "values")
        self.only_with("values", "key")
        self.only_with("name", "cases")
        if (self.name or self.key) in _RESERVED:
            raise BadKey("the results already have a column of this name; choose another", "name")
        return self


class SweepSettings(SettingsModel):
    """One sweep in a study file."""

    name: Annotated[str, Field(pattern=r"^\w[\w-]*$", max_length=60)]
    """Letters, digits and hyphens, for figures to refer to."""
    scenario: str | None = None
    mode: Mode = "sim"
    set: dict[str, Any] = Field(default_factory=dict)
    vary: OneOrMore[AxisSettings] = ()
    seeds: str | Words[str] = "1"
    timed: bool = False


class StudySettings(SettingsModel):
    """The keys at the top of a study file."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = FORMAT
    name: str | None = None
    title: str | None = None
    description: str = ""
    source: str = "published"
    sweeps: Annotated[OneOrMore[SweepSettings], Field(min_length=1)]
    """The grids to run, such as `[{name: a, scenario: web_top50, seeds: 3}]`."""
    sections: OneOrMore[Chapter] = ()


def find_study(reference: str | Path) -> Path:
    """Return the path of a study file, or of the bundled study of that name."""
    if Path(reference).is_file():
        return Path(reference)
    bundled = {path.parent.name: path for path in BUNDLED.glob(f"*/{_BUNDLED_NAME}")}
    if str(reference) not in bundled:
        advice = choose_from(reference, bundled)
        raise InputError(f"{reference}: there is no such file or bundled study; {advice}")
    return bundled[str(reference)]


def load_study(reference: str | Path, only: Sequence[str] = (), live: bool = True) -> Request:
    """Read and check a study file, as a request to run. Raises InputError.

    `only` names the sweeps to keep. Without `live`, live sweeps are simulated.
    """
    path = find_study(reference)
    document = parse(read_text(path, limits.FILE_BYTES), str(path))
    try:
        study = StudySettings.model_validate(document.data)
    except ValidationError as error:
        raise input_error(error, document) from None
    reader = _Reader(document, path.parent)
    grids = {sweep.name: reader.grid(sweep, index) for index, sweep in enumerate(study.sweeps)}
    with document.blame("sweeps"):
        check_distinct("name", [sweep.name for sweep in study.sweeps])
    labels_of = {name: dimension_labels(grid) for name, grid in grids.items()}
    for at, section in enumerate(study.sections):
        for index, figure in enumerate(section.figures):
            with document.blame("sections", at, "figures", index):
                check_figure(figure, grids, labels_of)
    for name in only:
        if name not in grids:
            raise InputError(f"--only: there is no sweep {name!r}; {choose_from(name, grids)}")
    kept = {name: grid for name, grid in grids.items() if name in only or not only}
    sections = []
    for section in study.sections:
        figures = tuple(figure for figure in section.figures if figure.sweep in kept)
        if figures or not section.figures:
            sections.append(section.model_copy(update={"figures": figures}))
    name = study.name or path.stem
    manifest = Manifest(
        title=study.title or name,
        description=study.description,
        source=study.source,
        sections=tuple(sections),
    )
    played = [g if live or g.mode != "live" else replace(g, mode="sim") for g in kept.values()]
    return Request(name, played, manifest)


class _Reader:
    """Turns settings into grids whose errors point at the study's lines."""

    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder

    def grid(self, sweep: SweepSettings, index: int) -> Grid:
        """Build and check the grid of the study's sweep number `index`."""
        at: KeyPath = ("sweeps", index)
        with self._document.blame(*at, "seeds"):
            listed = sweep.seeds if isinstance(sweep.seeds, str) else ",".join(sweep.seeds) + ","
            seeds = parse_seeds(listed)
        axes = tuple(self._axis(axis, (*at, "vary", i)) for i, axis in enumerate(sweep.vary))
        scenario, overrides = self._scenario(sweep.scenario, at), self._overrides(sweep.set, at)
        grid = Grid(sweep.name, scenario, sweep.mode, overrides, axes, seeds, sweep.timed)
        with self._document.blame(*at):
            if scenario is None and not any(all(c.scenario for c in a.cases) for a in axes):
                raise ValueError("name a scenario, here or in every case of one axis")
            check_grid(grid)
        return grid

    def _axis(self, axis: AxisSettings, at: KeyPath) -> Axis:
        """Build an axis from the settings at the key path `at`."""
        if axis.key is not None and axis.values is not None:
            return key_axis(axis.name or axis.key, axis.key, axis.values, self._source(at))
        assert axis.name is not None and axis.cases is not None
        cases = []
        for index, case in enumerate(axis.cases):
            here = (*at, "cases", index)
            overrides = self._overrides(case.set, here)
            cases.append(Case(case.label, overrides, self._scenario(case.scenario, here)))
        return Axis(axis.name, tuple(cases))

    def _overrides(self, changes: dict[str, Any], at: KeyPath) -> tuple[Override, ...]:
        """Turn the keys under a `set` into overrides that remember their lines."""
        return tuple(
            Override(f"{key}={flow_yaml(value)}", self._source((*at, "set", key)))
            for key, value in changes.items()
        )

    def _scenario(self, name: str | None, at: KeyPath) -> Path | None:
        """Find a scenario's file beside the study, or else among the bundled ones."""
        if name is None:
            return None
        with self._document.blame(*at, "scenario"):
            return beside if (beside := self._folder / name).is_file() else find_scenario(name)

    def _source(self, at: KeyPath) -> str:
        """Return the file and line of a key path, for an error message.

        A key that a YAML alias brings has no line, so the nearest enclosing key's is used.
        """
        places = self._document.places
        return next(places[at[:n]] for n in range(len(at), 0, -1) if at[:n] in places) + ":"
