"""Distinct names for nodes."""

from collections import Counter
from collections.abc import Sequence


def unique_names(names: Sequence[str]) -> list[str]:
    """The names, with repeats numbered as "name #2", "name #3" and so on."""
    taken = set(names)
    uses: Counter[str] = Counter()
    unique = []
    for name in names:
        uses[name] += 1
        if uses[name] == 1:
            unique.append(name)
            continue
        while (numbered := f"{name} #{uses[name]}") in taken:
            uses[name] += 1
        unique.append(numbered)
    return unique
