"""What a reader of the results should be told about the inputs."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)

    def credit(self, text: str) -> None:
        if text not in self.credits:
            self.credits.append(text)
