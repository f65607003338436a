"""The manual's examples run as printed."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from sdr_app.scenario.reader import bundled_names, load_scenario
from sdr_app.scenario.reference import key_table
from support import ROOT, hcs

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def listings(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if listings(page, "python")], ids=lambda page: page.name)
def test_python_examples(page):
    script = "\n".join(listings(page, "python"))
    assert "assert " in script
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["README.md", "docs/experiments.md"])
def test_commands(name):
    lines = [line for text in listings(ROOT / name, "sh") for line in text.splitlines() if line.startswith("hcs-sdr ")]
    assert lines
    for line in lines:
        hcs(*shlex.split(line, comments=True)[1:])


def test_the_scenario_page_is_current():
    page = ROOT / "docs/scenarios.md"
    assert page.read_text().endswith(key_table()), "run tools/update_docs.py"
    assert all(f"`{name}`" in page.read_text() for name in bundled_names())
    Path("least.toml").write_text(listings(page, "toml")[0])
    assert load_scenario("least.toml").levels == [3]


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
