"""The sections of a run's report, in reading order."""

from emulator.report.html.blocks import Page
from emulator.report.html.cells import counted
from emulator.report.run_view import RunView
from emulator.report.sections.answer import answer_section
from emulator.report.sections.assumptions import assumptions_section
from emulator.report.sections.cities import cities_section
from emulator.report.sections.costs import cost_section, replicas_section
from emulator.report.sections.downloads import downloads_section
from emulator.report.sections.faults import faults_section
from emulator.report.sections.live import live_section
from emulator.report.sections.sensitivity import sensitivity_section
from emulator.report.sections.servers import servers_section
from emulator.report.sections.video import video_section
from emulator.report.sections.worldmap import map_section
from emulator.results.ranking import rank

_MODES = {"plan": "Plan only", "sim": "Simulated", "live": "Live"}


def run_page(played: RunView) -> Page:
    run = played.headline()
    summary, setting = run.summary, run.summary.setting
    ranking = rank(setting.kind, {strategy.name: rows for strategy, rows in run.measured})
    tags = [
        _MODES[summary.mode] + ("" if summary.complete else ", incomplete"),
        setting.kind.capitalize(),
        counted(setting.satellites, "satellite"),
        counted(setting.users, "site"),
        f"{counted(setting.slots, 'slot')} of {setting.slot_s:g} s",
        f"Seed {summary.seed}",
    ]
    sections = [
        answer_section(run, ranking),
        sensitivity_section(run),
        video_section(run, ranking),
        downloads_section(run),
        servers_section(run),
        faults_section(run),
        live_section(played),
        cost_section(run, ranking),
        map_section(run),
        cities_section(run),
        replicas_section(run),
        assumptions_section(run),
    ]
    return Page(summary.scenario, summary.description or "", tags, sections)
