"""The README, the manual and the examples, followed word for word."""

import re
import runpy
import shlex
import shutil

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@pytest.mark.slow
@named([page for page in PAGES if BLOCK.search(page.read_text("utf-8"))])
def test_each_command_of_a_page_works(path, cli):
    shutil.copytree(ROOT / "examples", "examples")
    variables = {}
    for language, code in BLOCK.findall(path.read_text("utf-8")):
        if language == "python":
            exec(code, variables)
            continue
        for line in code.splitlines():
            program, *words = shlex.split(line, comments=True)
            outcome = cli("", *words)
            assert (program, outcome.status) == ("gainsmith", 0), (line, outcome.err)


@named(PAGES)
def test_each_link_leads_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / (target or path.name)
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


@pytest.mark.slow
@named(sorted((ROOT / "examples").glob("*.py")))
def test_each_example_script_runs(path, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert "kp" in capfd.readouterr().out


@named(sorted((ROOT / "examples").glob("*.toml")))
def test_each_example_model_is_stable(path, cli):
    assert cli("step --json", path).json["stable"]
