"""Small problems: random ones for properties, and a line that can be solved by hand."""

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array

from placement import Problem

seeds = st.integers(0, 2**32 - 1)


def random_problem(seed, *, graph, nodes=8, slots=3, users=4, contents=1, ties=False):
    """A graph problem, or an asymmetric and non-metric one; both have missing paths."""
    rng = np.random.default_rng(seed)

    def draw(low, high, shape):
        values = rng.uniform(low, high, shape)
        return np.ceil(values) if ties else values

    def sometimes(values, share, otherwise):
        return np.where(rng.random(values.shape) < share, values, otherwise)

    common = {
        "storage": draw(0, rng.choice([1, 6]), nodes),
        "demand": sometimes(draw(0, 6, (contents, slots, users)), 0.8, 0),
        "origins": rng.choice(nodes, rng.integers(1, 3), replace=False),
        "size": draw(0.5, 2, contents),
        "orbit": rng.integers(-1, 3, nodes),
        "candidates": rng.random(nodes) < 0.9,
    }
    density = rng.choice([0.3, 0.6, 1.0])
    if not graph:
        return Problem.from_matrices(
            query=sometimes(draw(0, 9, (slots, users, nodes)), 0.8, np.inf),
            copy=sometimes(draw(0, 4, (slots, nodes, nodes)) ** 2, density, np.inf),
            **common,
        )
    upper = np.triu(sometimes(draw(0.2, 4, (slots, nodes, nodes)), density * 4 / nodes, 0), 1)
    access = sometimes(draw(0.2, 3, (slots, users, nodes)), 2 / nodes, 0)
    return Problem.from_graphs(
        links=[csr_array(half + half.T) for half in upper],
        access=[csr_array(rows) for rows in access],
        replication_ratio=rng.choice([0.5, 2, 4]),
        **common,
    )


def problems(**sizes):
    return st.builds(
        lambda seed, graph, ties: random_problem(seed, graph=graph, ties=ties, **sizes),
        seeds,
        st.booleans(),
        st.booleans(),
    )


def line(demand, attached, *, nodes=4, ratio=5, storage=1, **extras):
    """Origin 0 — 1 — 2 — …, one hop apart; in slot t, user u hangs off `attached[t][u]`."""
    links = csr_array(np.eye(nodes, k=1) + np.eye(nodes, k=-1))
    return Problem.from_graphs(
        links=[links] * len(attached),
        access=[csr_array(np.eye(nodes)[list(row)]) for row in attached],
        replication_ratio=ratio,
        storage=np.broadcast_to(storage, nodes),
        demand=demand,
        origins=[0],
        **extras,
    )


def plan_of(schedule, content=0):
    return [list(holders) for holders in schedule.replicas[content]]
