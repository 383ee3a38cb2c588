"""A cost as the commands print it."""

from placement import Cost


def cost_json(cost: Cost) -> dict[str, float]:
    terms = ("query", "replication", "storage", "unserved", "total")
    # Rounded, so that shares of a whole demand add up to a whole number again.
    return {term: float(f"{getattr(cost, term):.13g}") for term in terms}
