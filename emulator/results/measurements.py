"""What was measured in one playing of an experiment, live or simulated."""

from collections import Counter

import numpy as np

from emulator.experiment.demand import Floats
from emulator.experiment.visits import Visits
from emulator.world.world import World
from services.client.player import Chunk
from services.client.web import Download
from services.outcomes import Status
from services.servers.holdings import Pulled

Table = dict[str, Floats]


class Measurements:
    """Filled in as results arrive, so it can be summarised before it is complete."""

    def __init__(self, world: World, visits: Visits) -> None:
        arms = len(world.directory.arms)
        self.world, self.visits = world, visits
        web_rows = len(visits) if world.experiment.video is None else 0
        self.downloads = np.full((arms, web_rows, len(Download._fields)), np.nan)
        self.chunks: list[list[tuple[int, Chunk]]] = [[] for _ in range(arms)]  # With their row.
        self.pulls: list[dict[int, Pulled]] = [{} for _ in range(arms)]  # By order.
        self.traffic: Counter[int] = Counter()  # Bytes × links crossed, by arm.

    def table(self, arm: int) -> Table:
        """A column for each field of a Download or a Chunk.

        Both kinds have `row` (in the visits), `start_s`, `total_s` and `size_bytes`.
        """
        if self.world.experiment.video is not None:
            rows = np.array(sorted((row, *chunk) for row, chunk in list(self.chunks[arm])), float)
            names = ("row", *Chunk._fields)
            table = dict(zip(names, rows.reshape(-1, len(names)).T, strict=True))
            return table | {"start_s": table["requested_s"], "total_s": table["download_s"]}
        done = np.flatnonzero(~np.isnan(self.downloads[arm, :, -1]))
        table = dict(zip(Download._fields, self.downloads[arm, done].T, strict=True))
        contents = self.world.experiment.catalog.contents
        sizes = np.array([content.bundle.size_bytes for content in contents], float)
        return table | {
            "row": done.astype(float),
            "start_s": self.visits.start_s[done],
            "size_bytes": sizes[self.visits.content[done]] * (table["status"] == Status.OK),
        }

    def cached_s(self) -> Floats:
        """[arm, row]: when the DNS answer that each web request began with was fetched."""
        return self.downloads[:, :, Download._fields.index("cached_s")]
