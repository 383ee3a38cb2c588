"""How long-running code says what it is doing, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[int], None]
# Called with a stage's label and its number of steps, which is 0 if that is not known ahead.
Progress = Callable[[str, int], AbstractContextManager[Advance]]


@contextmanager
def silent(label: str, steps: int) -> Iterator[Advance]:
    yield lambda done: None


def minor(label: str) -> str:
    """The label of a part of a stage, which is only worth showing if it takes a while."""
    return f"  {label}"


def as_minor(progress: Progress) -> Progress:
    """The same listener, to which every stage is a minor one."""
    return lambda label, steps: progress(minor(label[:1].lower() + label[1:]), steps)


def is_minor(label: str) -> bool:
    return label.startswith(" ")


def duration_text(seconds: float) -> str:
    """Roughly, in the unit that suits it."""
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
