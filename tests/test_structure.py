"""The folders' import rules, the public surface, the wheel, and the kernel cache."""

import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gainsmith
from support import ROOT

BASE = {"plants", "controllers", "optimizers"}
MAY_IMPORT = {
    **{folder: set() for folder in BASE},
    "tuning": BASE,
    "hardware": {"plants", "controllers"},
    "reports": BASE | {"tuning", "hardware"},
    "bench": BASE | {"tuning", "hardware", "reports"},
    "cli": BASE | {"tuning", "hardware", "reports", "bench"},
    "app": BASE | {"tuning", "reports", "cli"},
    "api": BASE | {"tuning", "hardware", "reports", "bench", "cli"},
}
# Both are imported as they are called.
EXCEPTIONS = {
    ("tuning/results/result.py", "reports"),  # Result.plot()
    ("cli/app.py", "app"),  # the command that starts the page
}
TUNING_LEVELS = ["kernels", "analysis", "design", "results", "tune", "studies", "by_eye"]
OF_LIBRARIES = {"_asdict", "_replace", "_fields", "_exit", "_load_overload"}


def shipped(folder):
    return [
        path
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]


def imports_of(folder):
    """Each file, with each of our names that it imports, split at the dots after `gainsmith`."""
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                    if top == "gainsmith":
                        yield path.relative_to(ROOT), rest or ["api"]


@pytest.mark.slow
def test_imports_run_one_way():
    against = {
        (path.as_posix(), name[0])
        for folder, allowed in MAY_IMPORT.items()
        for path, name in imports_of(folder)
        if name[0] not in allowed | {folder}
    }
    assert against == EXCEPTIONS


def test_no_level_of_tuning_imports_from_one_above_it():
    found = {path.stem for path in (ROOT / "tuning").iterdir() if not path.name.startswith("__")}
    assert found == set(TUNING_LEVELS)
    level = TUNING_LEVELS.index
    assert not [
        (path.as_posix(), name[1])
        for path, name in imports_of("tuning")
        if name[0] == "tuning" and level(name[1]) > level(path.parts[1].removesuffix(".py"))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["controllers", "tuning", "reports", "bench", "cli", "app"])
def test_no_module_reaches_into_the_private_names_of_another(folder):
    reached = [(path, name[-1]) for path, name in imports_of(folder) if name[-1].startswith("_")]
    for path in (ROOT / folder).rglob("*.py"):
        nodes = [*ast.walk(ast.parse(path.read_text("utf-8")))]
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {
            one.name for one in nodes if isinstance(one, ast.FunctionDef | ast.AsyncFunctionDef)
        }
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        reached += [
            (path, node.attr)
            for node in attributes
            if re.match("_[a-z]", node.attr) and node.attr not in own | OF_LIBRARIES
        ]
    assert not reached


def test_the_public_names_are_those_that_the_manual_gives():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert (
        dir(gainsmith)
        == sorted(gainsmith.__all__)
        == sorted(" ".join(gainsmith._HOMES.values()).split())
    )
    for name in gainsmith.__all__:
        assert getattr(gainsmith, name).__doc__ and f"`{name}" in manual


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in (*MAY_IMPORT, "examples"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=source,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    return site


@pytest.mark.slow
def test_the_wheel_holds_every_source_and_data_file(unpacked):
    for folder in MAY_IMPORT:
        for path in shipped(folder):
            inside = path.relative_to(ROOT / "api" if folder == "api" else ROOT)
            assert (unpacked / "gainsmith" / inside).read_bytes() == path.read_bytes()


def test_the_page_finds_the_examples_in_the_wheel(unpacked, tmp_path):
    script = "from gainsmith.cli.examples import examples; print(*examples().values(), sep='\\n')"
    listed = subprocess.check_output(
        [sys.executable, "-B", "-c", script],
        env=os.environ | {"PYTHONPATH": str(unpacked)},
        cwd=tmp_path,
        text=True,
    )
    found = {Path(line) for line in listed.splitlines()}
    ours = [path for path in (ROOT / "examples").iterdir() if path.suffix in (".toml", ".csv")]
    assert ours and found == {unpacked / "gainsmith" / "examples" / path.name for path in ours}


@pytest.mark.slow
def test_the_cache_lies_outside_the_install_and_follows_an_edit_to_a_helper(unpacked, tmp_path):
    script = """
import logging; logging.basicConfig(level="INFO")
from gainsmith.tuning.kernels.scoring import unstable_cost
print(unstable_cost(0.0))
"""
    paths = {
        "PYTHONPATH": str(unpacked),
        "GAINSMITH_CACHE_DIR": str(tmp_path),
        "PYTHONDONTWRITEBYTECODE": "1",
    }

    def compiles():
        done = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | paths,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )
        return "Compiling" in done.stderr

    before = sorted(unpacked.rglob("*"))
    assert (compiles(), compiles()) == (True, False)
    for damaged in tmp_path.rglob("*.nbc"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    assert compiles()
    helper = unpacked / "gainsmith" / "controllers" / "sampled.py"
    original = helper.read_bytes()
    try:
        helper.write_bytes(original + b"\n")
        assert compiles()
    finally:
        helper.write_bytes(original)
    assert sorted(unpacked.rglob("*")) == before
