"""Fluid flows that share resources max-min fairly, each in proportion to its weight.

Most resources never limit a flow, and are left out of the calculation as follows. Each flow
reserves a little more than its rate on every resource that it crosses. A resource that can honour
all its reservations limits nobody. One that cannot is *tight*. Rates come from progressive filling
over the tight resources, and are exact once every flow's rate is within its reservation.

Changes are only noted as they come. `settle` then sets the rates, before time moves on.
"""

from typing import Any

import numpy as np

from placement.jit import inlined, inner, wide
from services.compiled.heaps import pull, push
from services.compiled.tables import (
    NONE,
    Records,
    add,
    allocate,
    find,
    link,
    release,
    remove,
    unlink,
)
from services.paths.path import EPSILON_S
from services.paths.sampling import rate_at
from services.transport.bundles import (
    Sharing,
    enter_bundle,
    leave_bundle,
    mark_changed,
    reserve_rate,
    set_rate,
    shares_of,
)
from services.transport.timers import RATES, STREAM, fire_by, set_timer

# These margins change no rate. They keep a crowd from being visited at each arrival.
_HEADROOM = 1.25  # A flow reserves this many times its rate,
_MOST_HEADROOM = 1.6  # and anew once its rate has outgrown that or fallen this far below.
_SLACK = 0.9  # A resource stays tight until less than this share of it is reserved.
_NO_WEIGHT = 0.5  # A flow weighs at least 1, so a smaller sum is only rounding.


@inner
def attach(sharing: Sharing, number: int, resources: Records, weight: float) -> None:
    """Tie a flow to these RESOURCE records. It takes no share of them until it starts."""
    flow = sharing.flows[number]
    flow.is_attached, flow.first_metered, flow.weight, flow.unmetered = True, NONE, weight, 0.0
    for may_limit in (True, False):
        for place in range(len(resources)):
            least_bps = sharing.paths.distributions[resources[place].distribution].least
            # The first always counts, since a flow needs a resource to take its rate from.
            if may_limit == (least_bps < np.inf or place == 0):
                _add_crossing(sharing, number, resources[place])
        if may_limit:
            flow.first_crossing = flow.first_metered


@inlined
def _add_crossing(sharing: Sharing, number: int, wanted: Any) -> None:
    """Put a RESOURCE record's resource at the front of a flow's list, and make it if it is new."""
    flow, place = sharing.flows[number], find(sharing.resources, wanted.key)
    if place == NONE:
        place = add(sharing.resources, wanted.key)
        new = sharing.resources.rows[place]
        new.draw_key, new.distribution = wanted.draw_key, wanted.distribution
        new.kind, new.sender, new.receiver = wanted.kind, wanted.sender, wanted.receiver
        new.first_crossing = new.first_membership = NONE
        new.rate, new.until_s = 0.0, -np.inf
    sharing.resources.rows[place].attached += 1
    tie = allocate(sharing.crossings)
    crossing = sharing.crossings.rows[tie]
    crossing.resource, crossing.owner = place, number
    crossing.next_of_owner, flow.first_metered = flow.first_metered, tie


@inner
def detach(sharing: Sharing, number: int) -> None:
    """Undo `attach` for a flow that is not sending."""
    flow = sharing.flows[number]
    flow.is_attached, tie = False, flow.first_metered
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        let_go(sharing, wide(crossing.resource))
        release(sharing.crossings, tie)
        tie, crossing.owner = wide(crossing.next_of_owner), NONE


@inlined
def let_go(sharing: Sharing, number: int) -> None:
    """Take one from a resource's count of what is `attached` to it, and end it if that is 0."""
    sharing.resources.rows[number].attached -= 1
    if not sharing.resources.rows[number].attached:
        _set_varying(sharing, number, is_varying=False)
        remove(sharing.resources, number)


@inner
def start_flow(sharing: Sharing, number: int, size_bytes: float) -> float:
    """Let an attached flow begin to send that many bytes. Returns the rate it would have alone."""
    flow, crossings = sharing.flows[number], sharing.crossings.rows
    flow.reserved = flow.rate_before = 0.0
    flow.unmetered += size_bytes
    tie, has_tight, narrowest, least_rate = flow.first_crossing, False, NONE, np.inf
    while tie != NONE:
        place = wide(crossings[tie].resource)
        resource = sharing.resources.rows[place]
        if resource.until_s <= sharing.timers.now_s + EPSILON_S:
            _draw_rate(sharing, place)
        resource.flows += 1
        resource.weight += shares_of(resource, 1, flow.weight)
        resource.first_crossing = link(crossings, resource.first_crossing, tie)
        has_tight |= resource.is_tight
        if resource.rate <= least_rate:
            narrowest, least_rate = place, resource.rate
        tie = wide(crossings[tie].next_of_owner)
    if not has_tight:
        _set_tight(sharing, narrowest, is_tight=True)
    enter_bundle(sharing, number, size_bytes)
    return least_rate


@inner
def stop_flow(sharing: Sharing, number: int) -> float:
    """Take away a flow's share, and return the bytes that it had left."""
    flow, crossings = sharing.flows[number], sharing.crossings.rows
    left_bytes, tie = leave_bundle(sharing, number), flow.first_crossing
    flow.unmetered -= left_bytes
    while tie != NONE:
        resource = sharing.resources.rows[crossings[tie].resource]
        resource.first_crossing = unlink(crossings, resource.first_crossing, tie)
        shares = shares_of(resource, 1, flow.weight)
        resource.flows, resource.weight = resource.flows - 1, resource.weight - shares
        resource.reserved -= flow.reserved * shares
        if not resource.flows:  # This also clears the sums' rounding.
            resource.reserved, resource.weight, resource.is_tight = 0.0, 0.0, False
        tie = wide(crossings[tie].next_of_owner)
    return left_bytes


@inner
def rate_alone(sharing: Sharing, number: int) -> float:
    """The rate that an attached flow would have now, were there no others."""
    tie, least_rate = sharing.flows[number].first_crossing, np.inf
    at_s = sharing.timers.now_s + EPSILON_S
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        resource = sharing.resources.rows[crossing.resource]
        rate = resource.rate
        if resource.until_s <= at_s:
            rate = rate_at(sharing.paths, resource.distribution, resource.draw_key, at_s)[0]
        tie, least_rate = wide(crossing.next_of_owner), min(least_rate, rate)
    return least_rate


@inner
def renew_rates(sharing: Sharing) -> None:
    """Handle the RATES timer: draw anew each rate that is due to change.

    A resource whose least rate would honour its reservations counts as having that one, and is no
    longer followed. So a crowd that a server holds far below its terminals' rates costs no time.
    """
    following = sharing.first_varying
    while following != NONE:
        number, resource = following, sharing.resources.rows[following]
        following = wide(resource.after)
        least_rate = sharing.paths.distributions[resource.distribution].least / 8
        if resource.until_s > sharing.timers.now_s + EPSILON_S:
            fire_by(sharing.timers, RATES, resource.until_s)
        elif resource.is_tight or (resource.flows and resource.reserved >= least_rate):
            _draw_rate(sharing, number)
        else:
            resource.rate, resource.until_s = least_rate, -np.inf
            _set_varying(sharing, number, is_varying=False)


@inlined
def _set_varying(sharing: Sharing, number: int, is_varying: bool) -> None:
    """Put a resource on the list of those whose rates are followed, or take it off."""
    rows = sharing.resources.rows
    if is_varying and not rows[number].is_varying:
        sharing.first_varying = link(rows, sharing.first_varying, number)
    elif rows[number].is_varying and not is_varying:
        sharing.first_varying = unlink(rows, sharing.first_varying, number)
    rows[number].is_varying = is_varying


@inner
def _draw_rate(sharing: Sharing, number: int) -> None:
    """Give a resource its rate of this moment. If that stalls or frees its streams, wake them."""
    resource, timers = sharing.resources.rows[number], sharing.timers
    was_stalled = not resource.rate
    resource.rate, resource.until_s = rate_at(
        sharing.paths, resource.distribution, resource.draw_key, timers.now_s + EPSILON_S
    )
    _set_varying(sharing, number, resource.until_s < np.inf)
    fire_by(timers, RATES, resource.until_s)
    if resource.is_tight or resource.reserved > resource.rate:
        mark_changed(sharing, number)
    tie = resource.first_crossing if was_stalled != (not resource.rate) else NONE
    while tie != NONE:
        set_timer(timers, STREAM, wide(sharing.crossings.rows[tie].owner), timers.now_s)
        tie = wide(sharing.crossings.rows[tie].after)


@inner
def _set_tight(sharing: Sharing, number: int, is_tight: bool) -> None:
    """Make a resource tight or slack, and move its flows to the bundles that they now belong in."""
    resource = sharing.resources.rows[number]
    resource.is_tight, tie = is_tight, resource.first_crossing
    while tie != NONE:
        flow, tie = wide(sharing.crossings.rows[tie].owner), wide(sharing.crossings.rows[tie].after)
        if sharing.flows[flow].is_sending:
            enter_bundle(sharing, flow, leave_bundle(sharing, flow))


@inner
def settle(sharing: Sharing) -> None:
    """Give every flow its fair rate, after the changes that have been noted."""
    while sharing.changed_count:
        _tighten_overbooked(sharing)
        reached = _reach(sharing)
        _fill(sharing, reached)
        if sharing.changed_count:  # A new reservation did not fit, so these rates may not hold.
            continue
        for number in sharing.reached[:reached]:
            resource = sharing.resources.rows[number]
            if resource.reserved < _SLACK * resource.rate:
                _set_tight(sharing, number, is_tight=False)


@inlined
def _tighten_overbooked(sharing: Sharing) -> None:
    """Make tight each changed resource that cannot honour its reservations."""
    done = 0
    while done < sharing.changed_count:
        number, done = sharing.changed[done], done + 1
        resource = sharing.resources.rows[number]
        if resource.is_tight or resource.reserved <= resource.rate:
            continue
        if resource.until_s == -np.inf:
            _draw_rate(sharing, number)
        if resource.reserved > resource.rate:
            _set_tight(sharing, number, is_tight=True)


@inlined
def _reach(sharing: Sharing) -> int:
    """List in `reached` the tight resources that the changes can affect, and count them.

    Those are the changed ones, and any that a chain of bundles joins to them.
    """
    resources, memberships = sharing.resources.rows, sharing.memberships.rows
    sharing.visit += 1
    count, done = 0, 0
    for number in sharing.changed[: sharing.changed_count]:
        resources[number].is_changed = False
        if resources[number].is_tight:
            resources[number].visit, sharing.reached[count] = sharing.visit, number
            count += 1
    sharing.changed_count = 0
    while done < count:
        member, done = resources[sharing.reached[done]].first_membership, done + 1
        while member != NONE:
            bundle = sharing.bundles.rows[memberships[member].owner]
            tie = bundle.first_membership if bundle.visit != sharing.visit else NONE
            bundle.visit, bundle.has_rate = sharing.visit, False
            while tie != NONE:
                number = wide(memberships[tie].resource)
                if resources[number].visit != sharing.visit:
                    resources[number].visit, sharing.reached[count] = sharing.visit, number
                    count += 1
                tie = wide(memberships[tie].next_of_owner)
            member = wide(memberships[member].after)
    return count


@inlined
def _fill(sharing: Sharing, reached: int) -> None:
    """Progressive filling: the resource with the least share to offer fixes its bundles' rates.

    A resource's share is its spare rate over the weight of the flows that have no rate yet. That
    only rises as bundles are fixed elsewhere, so a share in the heap is a lower bound.
    """
    resources, memberships, first = sharing.resources.rows, sharing.memberships.rows, NONE
    for number in sharing.reached[:reached]:
        resource = resources[number]
        resource.spare, resource.sharers = resource.rate, resource.weight
        first = push(resources, first, number, resource.spare / resource.sharers, number)
    while first != NONE:
        number, resource = first, resources[first]
        first = pull(resources, first, number)
        if resource.sharers < _NO_WEIGHT:
            continue
        if resource.spare / resource.sharers > resource.due:
            first = push(resources, first, number, resource.spare / resource.sharers, number)
            continue
        member = resource.first_membership
        while member != NONE:
            if not sharing.bundles.rows[memberships[member].owner].has_rate:
                _fix_rate(sharing, wide(memberships[member].owner), resource.due)
            member = wide(memberships[member].after)


@inlined
def _fix_rate(sharing: Sharing, number: int, rate: float) -> None:
    """Give a bundle's flows their rate, take it from their resources, and see to reservations."""
    bundle, most_rate = sharing.bundles.rows[number], np.inf
    bundle.has_rate, tie = True, bundle.first_membership
    while tie != NONE:
        membership = sharing.memberships.rows[tie]
        resource = sharing.resources.rows[membership.resource]
        shares = shares_of(resource, bundle.flows, bundle.weight)
        resource.spare -= rate * shares
        resource.sharers -= shares
        tie, most_rate = wide(membership.next_of_owner), min(most_rate, resource.rate)
    if rate != bundle.rate:
        set_rate(sharing, number, rate)
    # Reserving too much does harm only if it has made a second resource tight.
    has_one_resource = sharing.memberships.rows[bundle.first_membership].next_of_owner == NONE
    is_excessive = bundle.most_reserved > _MOST_HEADROOM * rate and not has_one_resource
    if rate > bundle.least_reserved or is_excessive:
        bundle.least_reserved = bundle.most_reserved = min(_HEADROOM * rate, most_rate)
        flow = bundle.first_flow
        while flow != NONE:
            reserve_rate(sharing, flow, bundle.least_reserved)
            flow = wide(sharing.flows[flow].after)
