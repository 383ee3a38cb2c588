"""What each method does, in a line."""

from emulator.report.html.blocks import Facts, Section
from emulator.report.run_view import RunView

_IN_A_LINE = {
    "none": "No copies. The origin serves every request.",
    "greedy": "For each slot alone, adds the replica that saves most, until none saves anything.",
    "greedy-1.61": "For each slot alone, Jain et al.'s 1.61-approximation for facility location.",
    "local-search": "For each slot alone, adds, drops and swaps replicas while that saves cost.",
    "starfront": "Puts a replica within a set distance of every city.",
    "pch": "Keeps a cache above each city, and hands it from satellite to satellite.",
    "mtols": "MTLS made quicker: it adds replicas in only one orbit for each slot.",
    "mtls": "Multi-time local search: plans all slots together, so a copy is made if it will pay.",
    "mtls-lns": "MTLS, and then it tears up parts of the plan and rebuilds them better.",
    "random": "As many satellites as MTLS uses, drawn at random. It shows what planning adds.",
    "cache-gateway": "No plan. Gateways keep what users have asked for.",
    "cache-satellite": "No plan. Each terminal's satellite keeps what users have asked for.",
    "starcdn": "No plan. Satellites split the catalog, and ask their neighbours before the origin.",
    "hybrid": "MTLS's plan, with StarCDN's caches in the storage that is left.",
}


def in_a_line(method: str) -> str:
    name, _, matched = method.partition("@")
    if name not in _IN_A_LINE:
        return "Added by a plug-in."
    return _IN_A_LINE[name] + f" It has as many replicas as {matched}." * bool(matched)


def methods_section(run: RunView) -> Section:
    lines = [(view.chip, in_a_line(view.name)) for view in run.methods]
    return Section("methods", "Methods", [Facts(lines)])
