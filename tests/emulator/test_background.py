"""Work on another core gives its result or its error, and stops when its caller does."""

import threading
import time

import pytest

from emulator.background import in_background
from emulator.progress import silent


@pytest.mark.parametrize("is_wanted", [True, False])
def test_the_work_has_a_thread_of_its_own_only_if_that_is_wanted(is_wanted):
    with in_background(lambda _: threading.get_ident(), silent, "waiting", is_wanted) as result:
        assert (result() != threading.get_ident()) == is_wanted


def test_the_caller_gets_the_error_of_the_work():
    failing = in_background(lambda _: 1 / 0, silent, "waiting")
    with failing as result, pytest.raises(ZeroDivisionError):
        result()


def test_an_interrupted_caller_stops_the_work_at_its_next_step():
    has_begun, finished = threading.Event(), []

    def work(progress):
        with progress("Counting", 2000) as advance:
            for _ in range(2000):
                has_begun.set()
                time.sleep(0.01)
                advance(1)
        finished.append(True)

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt), in_background(work, silent, "waiting"):
        assert has_begun.wait(10)
        raise KeyboardInterrupt
    assert not finished and threading.active_count() <= threads
