"""Tables of records, with an optional hash index, and doubly linked lists through them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from placement.arrays import Small
from placement.jit import inlined, kernel, record, wide
from placement.preloading import preload_item
from services.compiled.structs import Struct

Records = NDArray[Any]
NONE = wide(-1)  # In place of a row's number.
LIST_FIELDS = {"before": "i4", "after": "i4"}  # What a record needs to be in a list.


class Table(Struct):
    """Rows that keep their number until they are released.

    Rows are either taken with `allocate`, or filed under a key with `add`. A key is a 64-bit hash.
    A new row's other fields are as its last user left them, or zero.
    """

    rows: Records  # `chain` leads to the next row with the same head, or to the next free row.
    heads: Small  # The first row for each value of a key's high bits. There are two for each row.
    used: int = 0  # Rows from here on have never been taken.
    count: int = 0  # Rows that are taken now.
    first_free: int = NONE

    @staticmethod
    def of(**fields: Any) -> "Table":
        """An empty table whose rows have these fields."""
        rows = np.zeros(16, record(key="u8", chain="i4", **fields))
        return Table(rows=rows, heads=np.full(2 * len(rows), NONE, np.int32))

    def reserve(self, more: int) -> None:
        """Grow, if need be, so that this many more rows can be taken."""
        if self.count + more <= len(self.rows):
            return
        self.rows = rows = extended(self.rows[: self.used], 1 << (self.count + more).bit_length())
        self.heads = np.full(2 * len(rows), NONE, np.int32)
        if self.used:
            _index_rows(rows["key"], rows["chain"], self.used, self.heads)


@kernel
def _index_rows(keys: Records, chains: Small, used: int, heads: Small) -> None:
    """Enter each used row that has a key in an empty index. It takes columns, to suit any table."""
    for number in range(used):
        if keys[number]:
            head = _head_of(heads, keys[number])
            chains[number], heads[head] = heads[head], number


def extended(records: Records, length: int) -> Records:
    """The same records, followed by zeros up to that length."""
    if length <= len(records):
        return records
    longer = np.zeros(length, records.dtype)
    longer.view(np.uint8)[: records.nbytes] = records.view(np.uint8)
    return longer


@inlined
def spare_rows(table: Table) -> int:
    """How many more rows can be taken before Python must grow the table."""
    return len(table.rows) - table.count


@inlined
def allocate(table: Table) -> int:
    """Take a free row, and return its number."""
    number = table.first_free
    if number == NONE:
        number = table.used
        table.used += 1
    else:
        table.first_free = table.rows[number].chain
    table.count += 1
    return number


@inlined
def release(table: Table, number: int) -> None:
    """Give back a row that `allocate` returned."""
    table.rows[number].chain, table.first_free = table.first_free, number
    table.count -= 1


@inlined
def _head_of(heads: Small, key: Any) -> int:
    """The place in a table's `heads` at which the search for a key starts."""
    return wide(key >> np.uint64(32)) & (len(heads) - 1)


@inlined
def preload_head(table: Table, key: Any) -> None:
    """Have the processor fetch a key's head from memory, well before `preload_row` reads it."""
    preload_item(table.heads, _head_of(table.heads, key))


@inlined
def preload_row(table: Table, key: Any) -> None:
    """Have the processor fetch the row that `find` will try first for a key. It only saves time."""
    preload_item(table.rows, max(wide(table.heads[_head_of(table.heads, key)]), 0))


@inlined
def find(table: Table, key: Any) -> int:
    """The number of the row that is filed under a key, or NONE."""
    number = wide(table.heads[_head_of(table.heads, key)])
    while number != NONE and table.rows[number].key != key:
        number = wide(table.rows[number].chain)
    return number


@inlined
def add(table: Table, key: Any) -> int:
    """File a free row under a new key, and return its number."""
    number, head = allocate(table), _head_of(table.heads, key)
    table.rows[number].key, table.rows[number].chain = key, table.heads[head]
    table.heads[head] = number
    return number


@inlined
def find_or_add(table: Table, key: Any) -> int:
    """The number of the row that is filed under a key, which is added if there is none."""
    number = find(table, key)
    return add(table, key) if number == NONE else number


@inlined
def remove(table: Table, number: int) -> None:
    """Give back a row that `add` returned."""
    rows = table.rows
    head = _head_of(table.heads, rows[number].key)
    before = wide(table.heads[head])
    if before == number:
        table.heads[head] = rows[number].chain
    else:
        while rows[before].chain != number:
            before = wide(rows[before].chain)
        rows[before].chain = rows[number].chain
    rows[number].key = 0
    release(table, number)


@inlined
def link(rows: Records, first: int, number: int) -> int:
    """Put a row at the front of the list that starts at `first`. Returns the list's new start."""
    rows[number].before, rows[number].after = NONE, first
    if first != NONE:
        rows[first].before = number
    return number


@inlined
def unlink(rows: Records, first: int, number: int) -> int:
    """Take a row out of the list that starts at `first`. Returns the list's new start."""
    before, after = wide(rows[number].before), wide(rows[number].after)
    if after != NONE:
        rows[after].before = before
    if before == NONE:
        return after
    rows[before].after = after
    return first
