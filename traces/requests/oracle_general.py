"""libCacheSim's binary oracleGeneral traces."""

from collections.abc import Iterator

import numpy as np

from traces.requests.batches import Batch
from traces.text.decoding import InputFile
from traces.text.formats import ORACLE_RECORD
from traces.text.tally import TallyBuilder

_BATCH_BYTES = 50_000 * ORACLE_RECORD.itemsize


def oracle_batches(file: InputFile, tally: TallyBuilder) -> Iterator[Batch]:
    tally.position, done = "record", 0
    with file.binary() as stream:
        while data := stream.read(_BATCH_BYTES):
            count, rest = divmod(len(data), ORACLE_RECORD.itemsize)
            if rest:
                tally.skip("the last record is cut short", done + count + 1)
            if count:
                rows = np.frombuffer(data, ORACLE_RECORD, count)
                numbers = done + 1 + np.arange(count)
                sizes = rows["size"].astype(np.int64)
                yield Batch(
                    numbers, rows["time"].astype(float), rows["id"], sizes, np.ones_like(sizes)
                )
            done += count
