"""What each node holds, and when."""


class Store:
    """Holds spans of scenario time, since a live run plays different times at the same moment."""

    def __init__(self) -> None:
        self._spans: dict[tuple[int, str], list[tuple[float, float]]] = {}

    def add(self, node: int, path: str, from_s: float, until_s: float) -> None:
        self._spans.setdefault((node, path), []).append((from_s, until_s))

    def has(self, node: int, path: str, at_s: float) -> bool:
        for from_s, until_s in reversed(self._spans.get((node, path), ())):
            if from_s <= at_s < until_s:
                return True
        return False

    def forget(self, passed_s: float) -> None:
        """Drop the spans that ended by then."""
        kept = {key: [s for s in spans if s[1] > passed_s] for key, spans in self._spans.items()}
        self._spans = {key: spans for key, spans in kept.items() if spans}

    def paths(self) -> set[str]:
        return {path for _, path in self._spans}
