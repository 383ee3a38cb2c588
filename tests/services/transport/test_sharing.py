import random
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.simulation.clock import Clock
from services.paths.distributions import Constant, LogNormal
from services.paths.draws import Draws
from services.paths.model import Rate
from services.transport.bundles import Capacity, FlowCapacities
from services.transport.sharing import Flow, Sharing


class Sender(Flow):
    def __init__(self, sharing, capacities, size=1e18, constant=()):
        super().__init__(sharing)
        self.left, constant = size, tuple(constant)
        self.join(FlowCapacities(tuple(capacities), lambda: constant, constant), inf)

    def on_sent(self):
        self.ended_s = self.clock.now
        self.leave()


def capacities(*bytes_per_s):
    return [Capacity(Rate(Constant(8.0 * rate), Draws(0))) for rate in bytes_per_s]


def test_what_a_limited_flow_leaves_goes_to_the_others():
    sharing, (wide, narrow) = Sharing(Clock()), capacities(10, 2)
    flows = [Sender(sharing, path) for path in ([wide, narrow], [wide], [wide])]
    assert [flow.rate for flow in flows] == [2, 4, 4]


def test_a_flow_speeds_up_when_its_rival_ends():
    sharing, link = Sharing(Clock()), capacities(10)
    short, long = Sender(sharing, link, 10), Sender(sharing, link, 40)
    sharing.clock.run()
    assert (short.ended_s, long.ended_s) == pytest.approx((2, 2 + 30 / 10))


@given(
    st.lists(st.integers(1, 50), min_size=5, max_size=5),
    st.lists(st.sets(st.integers(0, 4), min_size=1), min_size=1, max_size=10),
    st.lists(st.integers(0, 9), min_size=10, max_size=10),
)
def test_rates_are_max_min_fair_as_flows_come_and_go(rates, paths, leaving):
    sharing, links, flows = Sharing(Clock(), min(rates[3:])), capacities(*rates), {}
    for number, path in enumerate(paths):
        own, constant = [links[i] for i in path if i < 3], [links[i] for i in path if i >= 3]
        flows[number] = Sender(sharing, own, constant=constant)
        if leaving[number] in flows:
            flows.pop(leaving[number]).leave()

    # The definition: no link is over its rate, and each flow is the fastest on some full link.
    users = [[flow.rate for n, flow in flows.items() if i in paths[n]] for i in range(5)]
    assert all(sum(users[i]) <= rates[i] + 1e-9 for i in range(5))
    for number, flow in flows.items():
        assert any(
            sum(users[i]) >= rates[i] - 1e-9 and flow.rate >= max(users[i]) - 1e-9
            for i in paths[number]
        )


def filled(paths, rates):
    """Max-min fair rates by textbook progressive filling."""
    found, spare = {}, list(rates)
    while waiting := [flow for flow in paths if flow not in found]:
        users = {i: [f for f in waiting if i in paths[f]] for i in range(len(rates))}
        share, link = min((spare[i] / len(flows), i) for i, flows in users.items() if flows)
        for flow in users[link]:
            found[flow] = share
            for i in paths[flow]:
                spare[i] -= share
    return found


@pytest.mark.parametrize("seed", range(25))
def test_crowds_end_when_they_would_if_every_rate_were_set_afresh_at_every_event(seed):
    draw, draws = random.Random(seed), Draws(seed)
    rates = [Rate(LogNormal(draw.uniform(40, 400), 60), draws, key) for key in range(12)]
    rates += [Rate(Constant(draw.uniform(100, 1500)), draws) for _ in range(3)]
    ways = [
        (draw.sample(range(12), draw.randint(1, 2)), draw.sample(range(12, 15), draw.randint(0, 2)))
        for _ in range(draw.choice([3, 30]))
    ]
    if seed % 3 == 0:  # A crowd of terminals that a narrow server leaves far below their rates.
        rates[:12] = [Rate(LogNormal(400, 80), draws, key) for key in range(12)]
        rates[12] = Rate(Constant(draw.uniform(100, 500)), draws)
        ways = [([key], [12]) for key in range(12)] + [([0], [13]), ([1], [])]
    jobs = sorted((draw.uniform(0, 90), draw.uniform(9, 400), draw.choice(ways)) for _ in range(60))

    links, flows = [Capacity(rate) for rate in rates], []
    sharing = Sharing(Clock(), min(link.rate for link in links[12:]))
    for start_s, size, way in jobs:
        own, constant = ([links[i] for i in part] for part in way)
        job = own, size, constant
        sharing.clock.call_at(start_s, lambda _, job=job: flows.append(Sender(sharing, *job)))
    sharing.clock.run()

    now_s, left, ended_s = 0.0, {}, {}
    while len(ended_s) < len(jobs):
        waiting = [n for n in range(len(jobs)) if n not in left and n not in ended_s]
        now = [rate.at(now_s + 1e-9) for rate in rates]
        paths = {n: jobs[n][2][0] + jobs[n][2][1] for n in left}
        speeds = filled(paths, [bps / 8 for bps, _ in now])
        next_s = min(now[0][1], *(jobs[n][0] for n in waiting[:1]), inf)
        next_s = min([next_s, *(now_s + left[n] / speeds[n] for n in left)])
        left = {n: size - speeds[n] * (next_s - now_s) for n, size in left.items()}
        ended_s |= {n: next_s for n, size in left.items() if size < 1e-7}
        left = {n: size for n, size in left.items() if n not in ended_s}
        left |= {n: jobs[n][1] for n in waiting if jobs[n][0] <= next_s}
        now_s = next_s
    assert [flow.ended_s for flow in flows] == pytest.approx(
        [ended_s[n] for n in range(60)], abs=1e-5
    )
