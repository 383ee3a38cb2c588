"""The heap of timers, against a dictionary that is searched for its least entry."""

import itertools
import random
from math import inf

from placement.jit import kernel
from services.transport.timers import CALLER, STREAM, Timers, first_timer, set_timer


@kernel
def set_and_look(timers, kind, owner, at_s):
    set_timer(timers, kind, owner, at_s)
    return first_timer(timers)


def test_the_first_timer_is_the_earliest_and_of_equal_ones_the_first_set():
    draw, serials = random.Random(1), itertools.count()
    for owners in (1, 3, 40, 300):
        timers, expected, first = Timers.empty(), {}, None
        timers.reserve(owners)
        timers.now_s = 2.0
        for _ in range(20 * owners + 50):
            timer = draw.choice([STREAM, CALLER]), draw.randrange(owners)
            at_s = draw.choice([inf, -inf, float(draw.randrange(9)), *[draw.uniform(0, 9)] * 4])
            if first and draw.random() < 0.3:
                timer, at_s = first, inf
            expected.pop(timer, None)
            if at_s < inf:
                expected[timer] = at_s if at_s == -inf else max(at_s, 2.0), next(serials)
            first = min(expected, key=expected.get, default=None)
            wanted = (expected[first][0], *first) if first else (inf, -1, -1)
            assert set_and_look(timers, *timer, at_s) == wanted
