"""The benchmarks load, and the manual names them rightly."""

import importlib
import re
import sys

import pytest
from helpers import ROOT, run

SCRIPTS = sorted((ROOT / "benchmarks").glob("*/[!_]*.py"))
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_each_script_imports(script, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT), *sys.path])
    try:
        importlib.import_module(f"benchmarks.{script.parent.name}.{script.stem}")
    except ModuleNotFoundError as error:
        if error.name.partition(".")[0] in ("benchmarks", "pyforage"):
            raise
        pytest.skip(f"it needs {error.name}")


def test_the_manual_names_only_benchmarks_that_are_listed():
    listed = re.findall(r"^  (\w+) ", run("-m", "benchmarks", cwd=ROOT).stdout, re.MULTILINE)
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(r"-m\s+benchmarks\s+([a-z]\w+)", text))
    assert "startup" in named
    assert named <= set(listed)
