"""Distinct names for nodes."""

from collections import Counter
from collections.abc import Sequence


def unique_names(names: Sequence[str]) -> list[str]:
    """The first bearer of a name keeps it; later ones become "name #2", "name #3" and so on."""
    taken = set(names)
    bearers: Counter[str] = Counter()
    unique = []
    for name in names:
        bearers[name] += 1
        if bearers[name] == 1:
            unique.append(name)
            continue
        while (numbered := f"{name} #{bearers[name]}") in taken:
            bearers[name] += 1
        unique.append(numbered)
    return unique
