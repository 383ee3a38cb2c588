"""A web request or a video session, as it is handed to a client."""

from typing import NamedTuple


class Arrival(NamedTuple):
    number: int
    start_s: float
    user: int
    terminal: int
    content: int
    turn: int
