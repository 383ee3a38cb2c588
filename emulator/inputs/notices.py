"""What a reader of the results should be told about the inputs."""

from dataclasses import dataclass, field

from emulator.scenario.resolution import Choice, explanations
from traces import Tally


@dataclass
class Notices:
    """Collects the warnings, notes and credits that arise while a scenario's files are read."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    choices: dict[str, Choice] = field(default_factory=dict)  # What `resolve` chose, by key.
    plugins: dict[tuple[str, str], str] = field(default_factory=dict)  # Described by kind and name.
    price_sources: dict[str, str] = field(default_factory=dict)  # By the price's key.

    @property
    def notes_on_inputs(self) -> list[str]:
        """The notes without those that explain defaults, for a user who wrote no scenario."""
        explained = set(explanations(self.choices))
        return [note for note in self.notes if note not in explained]

    def account_for(self, file_name: str, tally: Tally) -> None:
        """Add a warning for what a file's reader set aside, and a note for what it assumed."""
        self.warnings += [w for w in tally.warnings(file_name) if w not in self.warnings]
        self.notes += [n for note in tally.notes if (n := f"{file_name}: {note}") not in self.notes]

    def credit(self, text: str) -> None:
        """Add a credit for a source of data, unless it is there already."""
        if text not in self.credits:
            self.credits.append(text)
