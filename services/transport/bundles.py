"""Bundles: the flows that cross the same tight resources, and so always get the same rate.

A bundle keeps a virtual clock, which reads the bytes that one of its flows would have sent by now.
A flow ends at a fixed reading of that clock, so a new rate for a thousand flows is one assignment.
`sharing` says which resources are tight, and sets the rates.

A flow stands for `weight` alike transfers, each to its own terminal. Its rate and its bytes are
those of one of them.
"""

from typing import Any

import numpy as np

from placement.arrays import Floats, Ints
from placement.jit import inlined, inner, record, wide
from services.compiled.heaps import HEAP_FIELDS, pull, push
from services.compiled.structs import Struct
from services.compiled.tables import (
    LIST_FIELDS,
    NONE,
    Records,
    Table,
    add,
    allocate,
    extended,
    find,
    link,
    release,
    remove,
    unlink,
)
from services.paths.path import EPSILON_S
from services.paths.tables import Paths
from services.transport.timers import BUNDLE, Timers, set_timer

# Rates are in bytes a second. A flow's `due` is the reading of its bundle's clock at which it ends.
_FLOW = record(
    **HEAP_FIELDS,
    **LIST_FIELDS,  # Among its bundle's flows.
    **dict.fromkeys(("is_attached", "is_sending"), "?"),
    # Its list of crossings starts with those of unlimited resources, which are only metered.
    first_metered="i8",
    first_crossing="i8",  # Where that list goes on with the resources that may limit it.
    bundle="i8",
    weight="f8",
    reserved="f8",  # On each of its resources, for each transfer.
    unmetered="f8",  # The bytes that it has set out to send, and that `metering` has yet to count.
    **dict.fromkeys(("moved_s", "rate_before"), "f8"),  # When it entered its bundle; its rate then.
)
# Ties a flow or a bundle, its `owner`, to a resource. It is listed at both.
_TIE_FIELDS = {**LIST_FIELDS, **dict.fromkeys(("resource", "owner", "next_of_owner"), "i4")}
_RESOURCE_FIELDS = {
    **HEAP_FIELDS,  # In order of fair share, while rates are worked out.
    **LIST_FIELDS,  # Among the varying ones.
    **dict.fromkeys(("is_tight", "is_changed", "is_varying"), "?"),
    **dict.fromkeys(("distribution", "attached", "flows", "visit"), "i8"),
    **dict.fromkeys(("kind", "sender", "receiver"), "i8"),  # As in a RESOURCE record.
    **dict.fromkeys(("weight", "sharers"), "f8"),  # Of its flows; of those with no rate yet.
    "carried": "f8",  # The bytes that `metering` has counted in the present window.
    **dict.fromkeys(("first_crossing", "first_membership"), "i8"),
    **dict.fromkeys(("rate", "until_s", "reserved", "spare"), "f8"),
    "draw_key": "u8",
}
_BUNDLE_FIELDS = {
    **dict.fromkeys(("flows", "first_flow", "first_to_end", "first_membership", "visit"), "i8"),
    **dict.fromkeys(("weight", "rate", "rate_before", "reading", "since_s"), "f8"),
    **dict.fromkeys(("least_reserved", "most_reserved"), "f8"),  # Bounds on its flows'.
    "has_rate": "?",
}


class Sharing(Struct):
    """All the flows that compete with one another. A flow has the number of its stream."""

    paths: Paths
    timers: Timers
    flows: Records
    resources: Table
    bundles: Table  # By the sum of the keys of their tight resources.
    crossings: Table  # Ties of flows; a free one has no owner. A resource lists those that send.
    memberships: Table  # Ties of bundles.
    first_varying: int = NONE  # Of the resources whose rates are followed as they change.
    changed: Ints  # The resources whose flows or rate have changed since rates were last set.
    changed_count: int = 0
    reached: Ints  # Scratch.
    sent_bytes: Floats  # [flow] Scratch of `metering`.
    visit: int = 0  # Marks what one search has reached.

    @staticmethod
    def empty(paths: Paths, timers: Timers) -> "Sharing":
        """Make the state for sharing bandwidth, with no flows or resources yet."""
        return Sharing(
            paths=paths,
            timers=timers,
            flows=np.zeros(0, _FLOW),
            resources=Table.of(**_RESOURCE_FIELDS),
            bundles=Table.of(**_BUNDLE_FIELDS),
            crossings=Table.of(**_TIE_FIELDS),
            memberships=Table.of(**_TIE_FIELDS),
            changed=np.zeros(0, np.int64),
            reached=np.zeros(0, np.int64),
            sent_bytes=np.zeros(0),
        )

    def reserve(self, flows: int, more_resources: int) -> None:
        """Make room for that many flows in all, and for one to attach to that many resources.

        There are never more bundles than flows, nor more memberships than crossings.
        """
        self.flows = extended(self.flows, flows)
        self.sent_bytes = extended(self.sent_bytes, flows)
        self.bundles.reserve(flows - self.bundles.count)
        self.resources.reserve(more_resources)
        self.crossings.reserve(more_resources)
        self.memberships.reserve(len(self.crossings.rows) - self.memberships.count)
        self.changed = extended(self.changed, len(self.resources.rows))
        self.reached = extended(self.reached, len(self.resources.rows))
        self.timers.reserve(flows)


@inlined
def mark_changed(sharing: Sharing, number: int) -> None:
    """Note that the rates at a resource must be worked out again."""
    resource = sharing.resources.rows[number]
    if not resource.is_changed:
        resource.is_changed = True
        sharing.changed[sharing.changed_count] = number
        sharing.changed_count += 1


@inlined
def shares_of(resource: Any, flows: int, weight: float) -> float:
    """How many shares of a resource some flows take: their weight, or of a terminal's, one each."""
    return float(flows) if resource.kind == NONE else weight


@inner
def reserve_rate(sharing: Sharing, number: int, rate: float) -> None:
    """Change the rate that a flow has reserved on all its resources."""
    flow = sharing.flows[number]
    change, flow.reserved = rate - flow.reserved, rate
    tie = flow.first_crossing
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        resource = sharing.resources.rows[crossing.resource]
        resource.reserved += change * shares_of(resource, 1, flow.weight)
        if not resource.is_tight and resource.reserved > resource.rate:
            mark_changed(sharing, wide(crossing.resource))
        tie = wide(crossing.next_of_owner)


@inlined
def _reading(sharing: Sharing, number: int) -> float:
    """What a bundle's virtual clock reads now."""
    bundle = sharing.bundles.rows[number]
    return float(bundle.reading + bundle.rate * (sharing.timers.now_s - bundle.since_s))


@inlined
def bytes_left(sharing: Sharing, number: int) -> float:
    """What a sending flow has yet to send."""
    flow = sharing.flows[number]
    return float(flow.due - _reading(sharing, flow.bundle))


@inlined
def _set_end_timer(sharing: Sharing, number: int) -> None:
    """Set a bundle's timer to when its next flow ends."""
    bundle = sharing.bundles.rows[number]
    end_s = np.inf
    if bundle.flows and bundle.rate:
        left_bytes = sharing.flows[bundle.first_to_end].due - bundle.reading
        end_s = bundle.since_s + left_bytes / bundle.rate
    set_timer(sharing.timers, BUNDLE, number, end_s)


@inner
def set_rate(sharing: Sharing, number: int, rate: float) -> None:
    """Let each of a bundle's flows send at this rate from now on."""
    bundle, now_s = sharing.bundles.rows[number], sharing.timers.now_s
    if now_s > bundle.since_s + EPSILON_S:
        bundle.rate_before = bundle.rate
    bundle.reading, bundle.since_s, bundle.rate = _reading(sharing, number), now_s, rate
    _set_end_timer(sharing, number)


@inlined
def rate_of(sharing: Sharing, number: int) -> float:
    """The rate at which a flow is sending."""
    return float(sharing.bundles.rows[sharing.flows[number].bundle].rate)


@inlined
def rate_so_far(sharing: Sharing, number: int) -> float:
    """A flow's rate just before this instant, whose changes come in no set order."""
    flow, now_s = sharing.flows[number], sharing.timers.now_s
    bundle = sharing.bundles.rows[flow.bundle]
    if now_s <= flow.moved_s + EPSILON_S:
        return float(flow.rate_before)
    return float(bundle.rate if now_s > bundle.since_s + EPSILON_S else bundle.rate_before)


@inner
def send_more(sharing: Sharing, number: int, size_bytes: float) -> None:
    """Let a flow that has sent its last byte carry on with more, which changes nobody's rate."""
    place = sharing.flows[number].bundle
    bundle = sharing.bundles.rows[place]
    bundle.first_to_end = pull(sharing.flows, bundle.first_to_end, number)
    sharing.flows[number].unmetered += size_bytes
    _queue_end(sharing, place, number, size_bytes)
    _set_end_timer(sharing, place)


@inlined
def _queue_end(sharing: Sharing, place: int, number: int, left_bytes: float) -> None:
    """Put a flow into its bundle's heap, at the reading at which it will have sent those bytes."""
    bundle, due = sharing.bundles.rows[place], _reading(sharing, place) + left_bytes
    sharing.timers.serial += 1
    bundle.first_to_end = push(
        sharing.flows, bundle.first_to_end, number, due, sharing.timers.serial
    )


@inner
def enter_bundle(sharing: Sharing, number: int, left_bytes: float) -> None:
    """Put a flow into the bundle of its tight resources, of which it must have one."""
    flow, key = sharing.flows[number], np.uint64(0)
    tie = flow.first_crossing
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        resource = sharing.resources.rows[crossing.resource]
        if resource.is_tight:
            key += resource.key
            mark_changed(sharing, wide(crossing.resource))
        tie = wide(crossing.next_of_owner)
    place = find(sharing.bundles, key)
    if place == NONE:
        place = _add_bundle(sharing, key, number)
    bundle = sharing.bundles.rows[place]
    if not flow.reserved and bundle.least_reserved:
        reserve_rate(sharing, number, bundle.least_reserved)
    bundle.least_reserved = min(bundle.least_reserved, flow.reserved)
    bundle.most_reserved = max(bundle.most_reserved, flow.reserved)
    flow.bundle, flow.is_sending, flow.moved_s = place, True, sharing.timers.now_s
    bundle.flows, bundle.weight = bundle.flows + 1, bundle.weight + flow.weight
    bundle.first_flow = link(sharing.flows, bundle.first_flow, number)
    _queue_end(sharing, place, number, left_bytes)
    if bundle.rate and bundle.first_to_end == number:
        _set_end_timer(sharing, place)


@inner
def _add_bundle(sharing: Sharing, key: Any, number: int) -> int:
    """Make an empty bundle for the tight resources of a flow, and return its number."""
    flow, place, memberships = sharing.flows[number], add(sharing.bundles, key), sharing.memberships
    bundle = sharing.bundles.rows[place]
    bundle.flows, bundle.weight = 0, 0.0
    bundle.first_flow = bundle.first_to_end = bundle.first_membership = NONE
    bundle.rate = bundle.rate_before = bundle.reading = 0.0
    bundle.since_s = sharing.timers.now_s
    bundle.least_reserved = bundle.most_reserved = flow.reserved
    tie = flow.first_crossing
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        resource = sharing.resources.rows[crossing.resource]
        if resource.is_tight:
            new = allocate(memberships)
            membership = memberships.rows[new]
            membership.resource, membership.owner = crossing.resource, place
            membership.next_of_owner, bundle.first_membership = bundle.first_membership, new
            resource.first_membership = link(memberships.rows, resource.first_membership, new)
        tie = wide(crossing.next_of_owner)
    return place


@inner
def leave_bundle(sharing: Sharing, number: int) -> float:
    """Take a flow out of its bundle, which ends with its last flow. Returns the bytes left."""
    flow, memberships = sharing.flows[number], sharing.memberships
    place = wide(flow.bundle)
    bundle = sharing.bundles.rows[place]
    left_bytes, was_first = bytes_left(sharing, number), bundle.first_to_end == number
    flow.rate_before, flow.is_sending = rate_so_far(sharing, number), False
    bundle.flows, bundle.weight = bundle.flows - 1, bundle.weight - flow.weight
    bundle.first_flow = unlink(sharing.flows, bundle.first_flow, number)
    bundle.first_to_end = pull(sharing.flows, bundle.first_to_end, number)
    if was_first:
        _set_end_timer(sharing, place)
    tie = bundle.first_membership
    while tie != NONE:
        membership = memberships.rows[tie]
        mark_changed(sharing, wide(membership.resource))
        if not bundle.flows:
            resource = sharing.resources.rows[membership.resource]
            resource.first_membership = unlink(memberships.rows, resource.first_membership, tie)
            release(memberships, tie)
        tie = wide(membership.next_of_owner)
    if not bundle.flows:
        remove(sharing.bundles, place)
    return left_bytes
