"""The changes to numba's compiler: how indices count, and how callees are linked."""

import numba
import numpy as np
import pytest

from placement.compiler import KernelCompiler
from placement.jit import inner

checked = numba.njit(boundscheck=True, pipeline_class=KernelCompiler)


def test_only_a_constant_index_counts_from_the_end():
    @checked
    def last_and_chosen(values, row):
        return values[-1, -1], values[row, 1]

    values = np.arange(6).reshape(3, 2)
    assert last_and_chosen(values, 1) == (5, 3)
    with pytest.raises(IndexError):
        last_and_chosen(values, -1)


def test_a_kernel_links_a_function_that_it_reaches_by_routes_of_different_lengths():
    @inner
    def double(number):
        return 2 * number

    @inner
    def double_plus_one(number):
        return double(number) + 1

    @inner
    def plus_ten(number):
        return double_plus_one(number) + 10

    @inner
    def plus_hundred(number):
        return double(number) + 100

    @checked
    def total(number):
        return plus_hundred(number) + plus_ten(number)

    assert total(3) == 106 + 17
