"""Builds the sections of a sweep's or a study's report."""

from collections import Counter
from collections.abc import Iterator, Sequence

from markupsafe import Markup

from emulator.report.html.blocks import (
    Block,
    Facts,
    Listing,
    Picker,
    ReportPage,
    Row,
    Section,
    Text,
)
from emulator.report.html.cells import counted
from emulator.report.sections.methods import descriptions
from emulator.results.schema import PluginFacts
from orbitcdn.sweeps.layout import Chapter
from orbitcdn.sweeps.manifest import SweepEntry
from orbitcdn.sweeps.report.default_figures import default_charts, default_table, storage_charts
from orbitcdn.sweeps.report.figures import figure_blocks
from orbitcdn.sweeps.report.frontier import frontier_section
from orbitcdn.sweeps.report.headlines import headline_sentences
from orbitcdn.sweeps.results import StoredSweeps

_MODES = {"plan": "Planned", "sim": "Simulated", "live": "Live"}
_SHOWN_REMARKS = 8


def sweep_page(sweeps: StoredSweeps) -> ReportPage:
    """Build the whole report of a sweep, a study or a frontier."""
    manifest = sweeps.manifest
    total = len(manifest.point_keys)
    whole = len(sweeps.summaries) == total
    kind = "Frontier" if sweeps.frontier else "Study" if manifest.sections else "Sweep"
    modes = dict.fromkeys(_MODES[sweep.mode] for sweep in manifest.sweeps)
    tags = [kind if whole else f"{kind}, incomplete", *modes, counted(total, "point")]
    sections = [Section("overview", "Overview", _overview(sweeps, total))]
    for number, chapter in enumerate(manifest.sections, 1):
        sections.append(Section(f"part-{number}", chapter.title, _chapter(sweeps, chapter)))
    if sweeps.frontier:
        sections = [frontier_section(sweeps.frontier), *sections]
        sections.append(Section("warnings", "Warnings", _warnings(sweeps.warnings())))
    elif not manifest.sections:
        sections += [part for sweep in manifest.sweeps for part in _default_sections(sweeps, sweep)]
    sections.append(Section("methods", "Methods", _methods(sweeps), is_detail=True))
    sections.append(Section("sources", "Sources", _sources(sweeps)))
    return ReportPage(manifest.title, manifest.description, tags, sections)


def seeds_sentence(sweep: SweepEntry) -> str:
    """Write the sentence that says how many seeds a sweep's figures are means over."""
    seeds = max(Counter(tuple(point.labels) for point in sweep.points).values())
    if seeds == 1:
        return "One seed gives no confidence interval: each figure is from a single run."
    return (
        f"Figures are means over {seeds} seeds. ± and the error bars are 95% confidence intervals "
        "(Student's t)."
    )


def headlines(sweeps: StoredSweeps) -> dict[str, list[str]]:
    """Write the sentences on each sweep that has results, in the order of the report's figures."""
    manifest = sweeps.manifest
    names = [figure.sweep for part in manifest.sections for figure in part.figures]
    names += [sweep.name for sweep in manifest.sweeps]
    found = {name: headline_sentences(sweeps, sweeps.entry(name)) for name in dict.fromkeys(names)}
    return {name: sentences for name, sentences in found.items() if sentences}


def _answer(sweeps: StoredSweeps) -> list[Block]:
    """Build the blocks that say what the first sweep found, and more quietly what the rest did."""
    if sweeps.frontier or not (found := list(headlines(sweeps).items())):
        return []
    (name, sentences), *others = found
    blocks: list[Block] = [Text(sentence, "answer") for sentence in sentences]
    if others:
        blocks.append(Text(f"That is from the sweep “{name}”. The other sweeps:", "note"))
        blocks.append(Facts([(name, " ".join(sentences)) for name, sentences in others]))
    return blocks


def _overview(sweeps: StoredSweeps, total: int) -> list[Block]:
    """Build the blocks with the answer, how many of `total` points finished, and which failed."""
    manifest, done = sweeps.manifest, len(sweeps.summaries)
    finished = f"{done:,} of {counted(total, 'point')} finished."
    blocks: list[Block] = [*_answer(sweeps), Text(finished, "note")]
    if done < total:  # This qualifies the answer, so it comes first.
        blocks = [Text(finished, "warning"), *blocks[:-1]]
    failures = [
        f"Failed: {sweep.title(point)}: {manifest.failures[point.key]}"
        for sweep in manifest.sweeps
        for point in sweep.points
        if point.key in manifest.failures and point.key not in sweeps.summaries
    ]
    blocks += _warnings(failures)
    if done < total:
        blocks.append(Text("The same command runs the missing points, and no others.", "warning"))
    if any(part.claim or any(f.published for f in part.figures) for part in manifest.sections):
        blocks.append(Text(f"What is marked “{manifest.source}” is from there. The rest is ours."))
    return blocks


def _warnings(texts: Sequence[str]) -> list[Block]:
    """Build a block for each of the first few warnings, and fold the others away."""
    blocks: list[Block] = [Text(text, "warning") for text in texts[:_SHOWN_REMARKS]]
    if rest := texts[_SHOWN_REMARKS:]:
        blocks.append(Listing(f"{len(rest):,} more", "\n".join(rest)))
    return blocks


def _chapter(sweeps: StoredSweeps, chapter: Chapter) -> list[Block]:
    """Build the blocks of one section of a study: its warnings, text and figures."""
    names = list(dict.fromkeys(figure.sweep for figure in chapter.figures))
    warnings = [text for name in names for text in sweeps.warnings(name)]
    blocks = _warnings(list(dict.fromkeys(filter(None, [chapter.warning, *warnings]))))
    blocks += [Listing(listing.title, listing.text) for listing in chapter.listings]
    if chapter.text:
        blocks.append(Text(chapter.text))
    if chapter.claim:
        source = sweeps.manifest.source
        label = source[:1].upper() + source[1:]
        blocks.append(Text(Markup("<b>{}:</b> {}").format(label, chapter.claim)))
    blocks += [block for figure in chapter.figures for block in figure_blocks(sweeps, figure)]
    if names:
        sentences = dict.fromkeys(seeds_sentence(sweeps.entry(name)) for name in names)
        files = ", ".join(sweeps.entry(name).table_names[0] for name in names)
        blocks.append(Text(f"From {files}. {' '.join(sentences)}", "note"))
    return blocks


def _default_sections(sweeps: StoredSweeps, sweep: SweepEntry) -> Iterator[Section]:
    """Yield the sections of default charts and table, for a sweep that has no layout."""
    prefix = f"{sweep.name}: " if len(sweeps.manifest.sweeps) > 1 else ""
    blocks = [Text(seeds_sentence(sweep)), *_warnings(sweeps.warnings(sweep.name))]
    charts = default_charts(sweeps, sweep.name)
    options = [(figure.title, figure_blocks(sweeps, figure)) for figure in charts]
    if drawn := [b for figure in storage_charts(charts) for b in figure_blocks(sweeps, figure)]:
        parts = [part for b in drawn for part in (b.blocks if isinstance(b, Row) else [b])]
        yield Section(f"{sweep.name}-storage", f"{prefix}Against storage", [Row(parts)])
    if options:
        yield Section(f"{sweep.name}-charts", f"{prefix}Charts", [*blocks, Picker("Show", options)])
        note = Text("{} has every run, and {} these means.".format(*sweep.table_names), "note")
        table = figure_blocks(sweeps, default_table(sweeps, sweep.name))
        yield Section(f"{sweep.name}-table", f"{prefix}Table", [*table, note])


def _methods(sweeps: StoredSweeps) -> list[Block]:
    """Build the list that describes each method that was run, and each other plug-in."""
    described: dict[str, str] = {}
    for summary in sweeps.summaries.values():
        methods = (name.partition("+")[0] for name in summary["methods"])
        plugins = map(PluginFacts.model_validate, summary.get("plugins", ()))
        described |= descriptions(methods, list(plugins))
    return [Facts(list(described.items()))] if described else []


def _sources(sweeps: StoredSweeps) -> list[Block]:
    """Build the blocks with the code's version, each sweep's axes, the notes and the credits."""
    facts = [("orbitcdn", sweeps.manifest.code)]
    for sweep in sweeps.manifest.sweeps:
        spans = [
            f"{axis} = {', '.join(dict.fromkeys(point.labels[index] for point in sweep.points))}"
            for index, axis in enumerate(sweep.axes)
        ]
        seeds = ", ".join(dict.fromkeys(str(point.seed) for point in sweep.points))
        facts.append((sweep.name, "; ".join([*spans, f"seed = {seeds}"])))
    blocks: list[Block] = [Facts(facts)]
    if notes := sweeps.notices("notes"):
        blocks.append(Listing(counted(len(notes), "note") + " from the runs", "\n".join(notes)))
    return blocks + [Text(credit, "note") for credit in sweeps.notices("credits")]
