"""Clusters the users into regions, for tastes that differ between them."""

from collections.abc import Sequence

import numpy as np

from placement.arrays import Floats, Ints
from placement.network import Site
from placement.network.earth import site_frames

_ROUNDS = 20


def regions_of(users: Sequence[Site], count: int) -> Ints:
    """[user]: k-means, from centres as far apart as can be. Numbers leave no gap."""
    places_km, _ = site_frames(users)
    centres_km = places_km[:1]

    def distances_km() -> Floats:
        return np.asarray(np.linalg.norm(places_km[:, None] - centres_km, axis=2))

    while len(centres_km) < min(count, len(users)):
        centres_km = np.vstack([centres_km, places_km[distances_km().min(axis=1).argmax()]])
    for _ in range(_ROUNDS):
        region: Ints = np.unique(distances_km().argmin(axis=1), return_inverse=True)[1]
        centres_km = np.array(
            [places_km[region == r].mean(axis=0) for r in range(region.max() + 1)]
        )
    return region
