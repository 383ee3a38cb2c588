"""What a report shows of its sweeps. A study file says it, and a plain sweep has it made."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from emulator.scenario.document import plain_key
from emulator.scenario.values import BadKey, OneOrMore, Section

# An axis, `method` or `redirect`. Spelt as the YAML reader spells keys, since `where` has them so.
Dimension = Annotated[str, AfterValidator(plain_key)]
STRATEGY_DIMENSIONS = ("method", "redirect")


class Figure(Section):
    title: str
    """Its caption."""
    sweep: str
    """The name of the sweep that it draws on."""
    kind: Literal["table", "bars", "lines", "stack", "map", "coverage"] = "table"
    values: Annotated[OneOrMore[str], Field(min_length=1)] = ("cost.total",)
    rows: OneOrMore[Dimension] = ()  # Any other that tells two runs apart is added.
    columns: Dimension | None = None
    panels: OneOrMore[Dimension] = ()
    where: dict[str, OneOrMore[str]] = Field(default_factory=dict)
    saving_on: OneOrMore[str] = ()  # Show 1 − value / the least value of these methods.
    published: tuple[tuple[str | None, ...], ...] = ()  # A row's labels, then its figures.

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind in ("bars", "lines", "map") and len(self.values) > 1:
            raise BadKey(f"a figure of kind {self.kind} shows one value", "values")
        if self.kind == "stack" and (len(self.values) > 4 or self.columns):
            raise BadKey("a stack has up to four values, and no columns", "values")
        if self.kind == "map" and (len(self.rows) != 1 or not self.columns):
            raise BadKey(
                "a map's rows are an axis of latitudes, and its columns longitudes", "kind"
            )
        if self.published and (self.panels or self.kind not in ("table", "bars")):
            raise BadKey("only a table or bars without panels can show these", "published")
        return self


class Snippet(Section):
    title: str
    """What it is folded away under."""
    text: str
    """Shown as it is written."""


class Chapter(Section):
    title: str
    """Its heading."""
    warning: str | None = None
    text: str | None = None
    claim: str | None = None  # What the source says, where it gives no numbers.
    listings: OneOrMore[Snippet] = ()
    figures: OneOrMore[Figure] = ()
