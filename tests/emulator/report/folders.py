"""A scenario with awkward names, and ways to alter a run's folder and read its page."""

import contextlib
import csv
import html
import json
import re

from emulator.report import write_report

HOSTILE = [
    "</script><script>window.hacked=1</script>",
    '<a href="x">&lt;</a>%{x}',
    '=1+1,"#<img src=x onerror="window.hacked=1">\n<!--',
]
WEB = {
    "name": HOSTILE[0],
    "description": HOSTILE[2],
    "time": {"duration": "20min", "slot": "5min"},
    "constellations": [
        {
            "name": HOSTILE[1],
            "walker": {"planes": 8, "per_plane": 10, "altitude": "2000km", "inclination": 55},
            "min_elevation": 10,
        }
    ],
    # The origin is across the date line from Tokyo.
    "origins": [{"name": "San Francisco", "lat": 37.8, "lon": -122.4}],
    "users": [
        {"name": "Tokyo", "lat": 35.7, "lon": 139.7, "population": 30},
        {"name": HOSTILE[0], "lat": 6.5, "lon": 3.4, "population": 9},
        {"name": HOSTILE[2], "lat": -23.5, "lon": -46.6, "population": 1},
    ],
    "workload": {"contents": 2, "requests_per_slot": 12},
    "placement": {"methods": ["none", "pch"], "bound": False},
    "faults": [{"share": 0.1, "start": "5min", "duration": "5min"}],
}


@contextlib.contextmanager
def edited(path):
    value = json.loads(path.read_text())
    yield value
    path.write_text(json.dumps(value))


@contextlib.contextmanager
def edited_rows(path):
    rows = read_csv(path)
    headings = list(rows[0])
    yield rows
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, headings)
        writer.writeheader()
        writer.writerows(rows)


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def rename_method(folder, old, new, file_name):
    (folder / "plans" / f"{old}.json").rename(folder / "plans" / file_name)
    with edited(folder / "summary.json") as summary:
        summary["methods"][new] = summary["methods"].pop(old) | {"method": new}
    with edited_rows(folder / "requests.csv") as rows:
        for row in rows:
            row["method"] = "'" + new if row["method"] == old else row["method"]


def sections(folder):
    """Redraws the report, and gives the text of each section by its anchor."""
    page = write_report(folder).read_text(encoding="utf-8")
    page = page[: page.index("</main>")]
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    page = re.sub(r"</t[dh]>|<small>", " ", page)
    return {
        anchor: " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())
        for anchor, body in re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL)
    }
