"""Tables that are not plain delimited text: line patterns, W3C logs, JSON Lines and Parquet."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from traces.text.decoding import InputFile
from traces.text.dialect import WHITESPACE, Row, split_line
from traces.text.json_xml import flatten
from traces.text.tables import Table
from traces.text.tally import TallyBuilder

_FIELDS = re.compile(r'"?#fields:', re.IGNORECASE)
_HEADER_RECORDS, _PARQUET_ROWS = 2000, 50_000


class PatternTable(Table):
    """A row is a line that the pattern matches, and its named groups are the columns."""

    def __init__(self, file: InputFile, pattern: re.Pattern[str], has_chatter: bool) -> None:
        super().__init__(file, list(pattern.groupindex), pattern.groups)
        self._pattern, self._has_chatter = pattern, has_chatter

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        has_begun = False
        for number, line in self.file.lines():
            if match := self._pattern.match(line.replace("\xa0", " ").strip()):
                has_begun = True
                yield number, list(match.groups(""))
            elif has_begun and not self._has_chatter and line.strip() and line[0] != "#":
                tally.skip("not a log entry", number)
            elif line.strip():
                tally.pass_over(number)


class W3cTable(Table):
    """The extended log format of IIS and CloudFront. Each `#Fields:` line names those below it."""

    format = "w3c"

    def __init__(self, file: InputFile) -> None:
        declared = (self._names(line) for line in file.head.split("\n") if _FIELDS.match(line))
        header = dict.fromkeys(name for names in declared for name in names)
        super().__init__(file, list(header), len(header))

    @staticmethod
    def _names(line: str) -> list[str]:
        return re.findall(r'[^\s,;"]+', line.partition(":")[2].lower())

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        names: list[str] = []
        for number, line in self.file.lines():
            if _FIELDS.match(line):
                names = self._names(line)
            elif not line.strip(" \t,;"):
                continue
            elif line.startswith("#") or not names:
                tally.pass_over(number)
            elif cells := self._cells(line, len(names)):
                fields = dict(zip(names, cells, strict=False))
                yield number, [fields.get(name, "") for name in self.header]
            else:
                tally.skip("not the fields that #Fields names", number)

    @staticmethod
    def _cells(line: str, count: int) -> list[str] | None:
        splits = (split_line(line, delimiter) for delimiter in ("\t", WHITESPACE, ",", ";"))
        return next(
            (cells for cells in splits if len(cells) >= count and not any(cells[count:])), None
        )


class JsonLinesTable(Table):
    """An object on each line, streamed. The first ones give the columns."""

    format = "json"

    def __init__(self, file: InputFile) -> None:
        first = islice(self._records(file, TallyBuilder(file, "", "")), _HEADER_RECORDS)
        header = dict.fromkeys(key for _, record in first for key in record)
        super().__init__(file, list(header), len(header))
        self._keys = self.header  # A tool's layout may rename them.

    @staticmethod
    def _records(file: InputFile, tally: TallyBuilder) -> Iterator[tuple[int, dict[str, str]]]:
        for number, line in file.lines():
            if line.lstrip().startswith("{"):
                try:
                    yield number, flatten(json.loads(line))
                except (ValueError, RecursionError):
                    tally.skip("not valid JSON", number)
            elif line.strip():
                tally.pass_over(number)

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        for number, record in self._records(self.file, tally):
            yield number, [record.get(key, "") for key in self._keys]


class ParquetTable(Table):
    format, position = "parquet", "row"

    def __init__(self, file: InputFile) -> None:
        import polars as pl

        self.file = file
        with self._reading():
            scan = pl.scan_parquet(file.path.resolve(), glob=False)
            schema = scan.collect_schema()
        plain = [name for name, kind in schema.items() if not kind.is_nested()]
        self._scan = scan.drop(set(schema) - set(plain)).cast(pl.String).fill_null("")
        super().__init__(file, plain, len(plain))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from polars.exceptions import PanicException, PolarsError

        try:
            yield
        except (PolarsError, PanicException, OSError):
            raise self.file.error("this Parquet file is damaged, or packed a second time") from None

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        done = 0
        while True:
            with self._reading():
                batch = self._scan.slice(done, _PARQUET_ROWS).collect()
            yield from enumerate(map(list, batch.iter_rows()), done + 1)
            if (done := done + len(batch)) % _PARQUET_ROWS or not len(batch):
                return
