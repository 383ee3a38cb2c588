"""The sections of a run's report, in reading order."""

from emulator.report.run.answer import answer_section
from emulator.report.run.cities import cities_section
from emulator.report.run.costs import cost_section, replicas_section
from emulator.report.run.downloads import downloads_section
from emulator.report.run.model import model_section
from emulator.report.run.reading import Run
from emulator.report.run.servers import servers_section
from emulator.report.run.trust import faults_section, twin_section
from emulator.report.run.verdict import rank
from emulator.report.run.video import video_section
from emulator.report.run.worldmap import map_section
from emulator.report.shell.blocks import Page
from emulator.report.shell.tables import counted

_MODES = {"plan": "Plan only", "sim": "Simulated", "live": "Live"}


def run_page(run: Run) -> Page:
    summary, setting = run.summary, run.summary.setting
    ranking = rank(setting.kind, {arm.name: rows for arm, rows in run.measured})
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
        video_section(run, ranking),
        downloads_section(run),
        servers_section(run),
        faults_section(run),
        twin_section(run),
        cost_section(run, ranking),
        map_section(run),
        cities_section(run),
        replicas_section(run),
        model_section(run),
    ]
    return Page(summary.scenario, summary.description or "", tags, sections)
