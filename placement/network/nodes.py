"""Kinds of node, and their names."""

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum


class NodeKind(IntEnum):
    """In the order in which nodes are numbered."""

    SATELLITE = 0
    GATEWAY = 1
    SERVER = 2
    ORIGIN = 3
    USER = 4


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
