from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.simulation.clock import Clock
from services.paths.distributions import Constant
from services.paths.draws import Draws
from services.paths.model import Rate
from services.transport.sharing import Capacity, ConstantLinks, Flow, FlowCapacities


class Sender(Flow):
    def __init__(self, clock, capacities, size=1e18, constant_links=None, constant=()):
        super().__init__(clock, constant_links or ConstantLinks(inf))
        self.left = size
        self.join(FlowCapacities(tuple(capacities), lambda: tuple(constant)), inf, clock.now)

    def on_sent(self):
        self.ended_s = self.clock.now
        self.leave()


def capacities(*bytes_per_s):
    return [Capacity(Rate(Constant(8.0 * rate), Draws(0))) for rate in bytes_per_s]


def test_what_a_limited_flow_leaves_goes_to_the_others():
    clock, (wide, narrow) = Clock(), capacities(10, 2)
    flows = [Sender(clock, path) for path in ([wide, narrow], [wide], [wide])]
    assert [flow.rate for flow in flows] == [2, 4, 4]


def test_a_flow_speeds_up_when_its_rival_ends():
    clock, link = Clock(), capacities(10)
    short, long = Sender(clock, link, 10), Sender(clock, link, 40)
    clock.run()
    assert (short.ended_s, long.ended_s) == pytest.approx((2, 2 + 30 / 10))


@given(
    st.lists(st.integers(1, 50), min_size=5, max_size=5),
    st.lists(st.sets(st.integers(0, 4), min_size=1), min_size=1, max_size=10),
    st.lists(st.integers(0, 9), min_size=10, max_size=10),
)
def test_rates_are_max_min_fair_as_flows_come_and_go(rates, paths, leaving):
    clock, links = Clock(), capacities(*rates)
    constant_links, flows = ConstantLinks(min(rates[3:])), {}
    for number, path in enumerate(paths):
        own, constant = [links[i] for i in path if i < 3], [links[i] for i in path if i >= 3]
        flows[number] = Sender(clock, own, constant_links=constant_links, constant=constant)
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
