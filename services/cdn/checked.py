"""Checks each answer of a strategy whose class a user wrote."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from placement.plugins.registry import Plugin
from services.cdn.catalog import Item
from services.cdn.strategy import Answer, CopyOrder, Miss, OnStep


def is_number_below(value: object, count: int) -> bool:
    """Tell whether a value is an integer from 0 to `count` − 1. A float or a boolean is not."""
    return isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < count


def no_such_node(value: object, node_count: int) -> str:
    """Say that a value is not a node, and what would be one."""
    return f"{value!r:.60} is not a node; nodes are the numbers from 0 to {node_count - 1}"


@dataclass(frozen=True)
class CheckedStrategy:
    """Passes questions on to a plug-in's strategy, and raises PluginError for a bad answer."""

    name: str
    inner: Any
    plugin: Plugin
    node_count: int
    copy_orders: Sequence[CopyOrder]
    on_step: OnStep | None = None

    def redirect(
        self, content: int, user: int, at_s: float, asked_s: float, terminal: int = 0
    ) -> Answer:
        """Return the strategy's answer to where a request goes."""
        method = self.inner.redirect
        answer = self.plugin.call(method, content, user, at_s, asked_s, terminal)
        if not isinstance(answer, Answer):
            raise self.plugin.mistake(f"it returned {answer!r:.60}, and not an Answer", method)
        servers = self._nodes(answer.servers, method)
        if len(servers) > 1 and (len(answer.weights) != len(servers) or sum(answer.weights) < 1):
            raise self.plugin.mistake("an Answer needs a whole weight for each server", method)
        return answer._replace(servers=servers)

    def on_miss(self, node: int, item: Item, at_s: float) -> Miss:
        """Return the strategy's answer to what a node does about an item that it lacks."""
        method = self.inner.on_miss
        miss = self.plugin.call(method, node, item, at_s)
        if not isinstance(miss, Miss):
            raise self.plugin.mistake(f"it returned {miss!r:.60}, and not a Miss", method)
        sources, peers = self._nodes(miss.sources, method), self._nodes(miss.peers, method)
        if node in sources:
            raise self.plugin.mistake(f"node {node} cannot be a source of its own miss", method)
        return miss._replace(sources=sources, peers=peers)

    def _nodes(self, values: Iterable[Any], method: object) -> tuple[int, ...]:
        """Return some nodes as plain numbers. Raises PluginError if one is not a node."""
        if not isinstance(values, Iterable):
            raise self.plugin.mistake(f"give a tuple of nodes, as in ({values!r:.60},)", method)
        nodes = tuple(values)
        for node in nodes:
            if not is_number_below(node, self.node_count):
                raise self.plugin.mistake(no_such_node(node, self.node_count), method)
        return tuple(map(int, nodes))
