"""Array types shared by the network's modules."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def lengths(vectors: Floats) -> Floats:
    """The length of each row of an [n, 3] array."""
    return np.sqrt(dots(vectors, vectors))


def dots(left: Floats, right: Floats) -> Floats:
    """The dot product of each pair of rows of two [n, 3] arrays."""
    products: Floats = np.einsum("ij,ij->i", left, right)
    return products
