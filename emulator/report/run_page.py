"""The sections of a run's report, in reading order."""

from collections.abc import Callable
from dataclasses import replace

from emulator.progress import Progress, minor, silent
from emulator.report.html.blocks import ReportPage, Section
from emulator.report.html.cells import counted
from emulator.report.run_view import RunView
from emulator.report.sections.answer import answer_section
from emulator.report.sections.assumptions import assumptions_section
from emulator.report.sections.cities import cities_section, site_figures
from emulator.report.sections.costs import cost_section, replicas_section
from emulator.report.sections.dollars import dollars_section
from emulator.report.sections.downloads import downloads_section
from emulator.report.sections.live import live_section
from emulator.report.sections.methods import methods_section
from emulator.report.sections.replays import faults_section, sensitivity_section
from emulator.report.sections.resources import resources_section
from emulator.report.sections.servers import servers_section
from emulator.report.sections.storage import storage_section
from emulator.report.sections.video import video_section
from emulator.report.sections.waterfalls import waterfalls_section
from emulator.report.sections.worldmap import map_section
from emulator.results.ranking import rank

_DETAIL = {"servers", "live", "cities", "replicas", "model"}
_MODES = {"plan": "Plan only", "sim": "Simulated", "live": "Live"}


def run_page(played: RunView, progress: Progress = silent) -> ReportPage:
    """Build the page of a run's report, with every section."""
    run = played.headline()
    summary, setting = run.summary, run.summary.setting
    with progress(minor("ranking the methods"), len(run.measured)) as advance:
        ranking = rank(setting.kind, {view.name: rows for view, rows in run.measured}, advance)
    with progress(minor("comparing the sites"), 0):
        sites = site_figures(run)
    tags = [
        _MODES[summary.mode] + ("" if summary.complete else ", incomplete"),
        setting.kind.capitalize(),
        counted(setting.satellites, "satellite"),
        counted(setting.users, "site"),
        f"{counted(setting.slots, 'slot')} of {setting.slot_s:g} s",
        f"Seed {summary.seed}",
    ]
    builders: list[Callable[[], Section]] = [
        lambda: answer_section(run, ranking, sites),
        lambda: map_section(run, ranking),
        lambda: methods_section(run),
        lambda: sensitivity_section(run),
        lambda: dollars_section(run),
        lambda: storage_section(played),
        lambda: video_section(run, ranking),
        lambda: downloads_section(run),
        lambda: waterfalls_section(played),
        lambda: resources_section(run),
        lambda: servers_section(run),
        lambda: faults_section(run),
        lambda: live_section(played),
        lambda: cost_section(run, ranking),
        lambda: cities_section(run, sites),
        lambda: replicas_section(run),
        lambda: assumptions_section(run),
    ]
    sections = []
    with progress(minor("drawing the report"), len(builders)) as advance:
        for build in builders:
            section = build()
            sections.append(replace(section, is_detail=section.anchor in _DETAIL))
            advance(1)
    return ReportPage(summary.scenario, summary.description or "", tags, sections)
