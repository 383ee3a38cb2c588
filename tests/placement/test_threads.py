"""`in_threads` works as `map` does, and takes only a few items ahead."""

import pytest

from placement.budget import in_threads


@pytest.mark.parametrize(("ahead", "taken_at_first"), [(0, 3), (5, 6)])
def test_results_come_in_order_and_only_some_items_are_taken_ahead(ahead, taken_at_first):
    taken = []

    def items():
        for number in range(20):
            taken.append(number)
            yield number

    squares = in_threads(lambda number: number**2, items(), threads=2, ahead=ahead)
    assert next(squares) == 0 and len(taken) == taken_at_first
    assert list(squares) == [number**2 for number in range(1, 20)]
