"""Kinds of node and of link. Apart from `network`, so that naming one does not load SciPy."""

from enum import IntEnum


class NodeKind(IntEnum):
    """What a node is, in the order in which nodes are numbered."""

    SATELLITE = 0
    GATEWAY = 1
    SERVER = 2
    ORIGIN = 3
    USER = 4


class LinkKind(IntEnum):
    """What a link joins: a satellite to a user, to a ground site or to another; or two sites."""

    USER = 0
    FEEDER = 1
    ISL = 2
    FIBRE = 3
