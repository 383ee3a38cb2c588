"""A sweep's results in the terminal: its report's tables, or one JSON value."""

from collections.abc import Iterator, Sequence
from typing import Any

from markupsafe import Markup

from emulator.cli.terminal import print_json, print_table, say, tell, warn
from emulator.report.shell.blocks import Cell
from emulator.report.sweep.choosing import chosen_table
from emulator.report.sweep.figures import figure_tables
from emulator.report.sweep.page import seeds_sentence
from emulator.report.sweep.reading import Sweeps, read_sweeps
from emulator.sweep.layout import Figure
from emulator.sweep.sweeping import SweepResult
from emulator.sweep.tidy import tidy_rows

_MOST_ROWS = 60


def present(result: SweepResult, as_json: bool) -> None:
    sweeps = read_sweeps(result.folder)
    if as_json:
        print_json(_as_json(result))
    else:
        _print_tables(sweeps)
        say()
    warn(sweeps.remarks("warnings"))
    (tell if as_json else say)(f"Results: {result.folder / 'report.html'}")


def _as_json(result: SweepResult) -> dict[str, Any]:
    manifest, done = result.manifest, result.summaries
    return {
        "format": manifest.format,
        "folder": str(result.folder),
        "points": len(done) + len(manifest.failures),
        "computed": len(done) - result.reused,
        "reused": result.reused,
        "failed": len(manifest.failures),
        "rows": {s.name: tidy_rows(s, done, manifest.failures) for s in manifest.sweeps},
    }


def _print_tables(sweeps: Sweeps) -> None:
    manifest = sweeps.manifest
    for chapter in manifest.sections:
        say()
        say(f"== {chapter.title} ==")
        if chapter.warning:
            say(chapter.warning)
        if chapter.claim:
            say(f"{manifest.source}: {chapter.claim}")
        for figure in chapter.figures:
            if figure.kind in ("table", "coverage") or figure.published:
                _print_figure(sweeps, figure)
    if not manifest.sections:
        for sweep in manifest.sweeps:
            figure = chosen_table(sweeps, sweep.name, brief=True)
            title = manifest.title if len(manifest.sweeps) == 1 else sweep.name
            _print_figure(sweeps, figure.model_copy(update={"title": title}))
            say(seeds_sentence(sweep))


def _print_figure(sweeps: Sweeps, figure: Figure) -> None:
    for title, table in figure_tables(sweeps, figure):
        print_table(title, table.headings, ([*_texts(row)] for row in table.rows[:_MOST_ROWS]))
        if len(table.rows) > _MOST_ROWS:
            say(f"The report has {len(table.rows) - _MOST_ROWS:,} more rows.")


def _texts(row: Sequence[Cell]) -> Iterator[str]:
    for cell in row:
        text = cell.text.striptags() if isinstance(cell.text, Markup) else cell.text
        yield f"{text} {cell.detail}".strip()
