"""A web request or a video session, as it is handed to a client."""

import math
from typing import NamedTuple


class Visit(NamedTuple):
    number: int
    start_s: float
    user: int
    terminal: int
    content: int
    turn: int
    cached_s: float = math.nan  # When the client last asked DNS, if that answer still holds.
