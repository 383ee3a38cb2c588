import re
from pathlib import Path

from traces import inspect_file

PAGE = Path(__file__).parents[2] / "docs" / "formats.md"


def test_every_example_is_read_whole_as_its_section_says(write):
    kinds = set()
    for section in PAGE.read_text(encoding="utf-8").split("\n## ")[1:]:
        for example in re.findall(r"```text\n(.*?)```", section, re.DOTALL):
            report = inspect_file(write(example))
            assert (report["kind"], report["skipped"]) == (section.split()[0].lower(), 0), example
            assert report["count"] > 0
            kinds.add(report["kind"])
    assert len(kinds) == 6
