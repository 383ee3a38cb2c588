"""Lengths and dot products of many vectors at once."""

import numpy as np

from placement.arrays import Floats


def lengths(vectors: Floats) -> Floats:
    """The length of each row of an [n, 3] array."""
    return np.sqrt(dots(vectors, vectors))


def dots(left: Floats, right: Floats) -> Floats:
    """The dot product of each pair of rows of two [n, 3] arrays."""
    products: Floats = np.einsum("ij,ij->i", left, right)
    return products
