"""The reference pages name every option, problem and default that the code has."""

import ast
import re
import runpy

import pytest
from helpers import ROOT

from pyforage import problems
from pyforage.methods.registry import BUILT_IN, method_class

DOCS = ROOT / "docs"
OPTION_ROW = re.compile(r"^\| `(\w+)` \| `(.+?)` \|(?: `([^`]+)` \|)?", re.MULTILINE)


def sections(page):
    """Each second-level heading's options, with their default and paper values."""
    parts = (part.partition("\n") for part in page.read_text("utf-8").split("\n## "))
    return {
        heading: {
            name: (ast.literal_eval(default), ast.literal_eval(paper or default))
            for name, default, paper in OPTION_ROW.findall(text)
        }
        for heading, _, text in parts
    }


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "auto"])
def test_every_option_is_documented_with_its_default_and_paper_value(name):
    ((page, own),) = [
        (page, options)
        for page in map(sections, (DOCS / "methods").glob("*.md"))
        for heading, options in page.items()
        if f"`{name}`" in heading
    ]
    shared = sections(DOCS / "methods" / "index.md")["Shared options"]
    documented = shared | page.get("Shared options", {}) | own
    default, paper = method_class(name)().as_dict(), method_class(name).paper().as_dict()
    assert own.keys() <= default.keys()
    assert {key: documented.get(key) for key in default} == {
        key: (default[key], paper[key]) for key in default
    }


def test_every_problem_and_suite_is_documented():
    page = (DOCS / "problems.md").read_text("utf-8")
    names = {part for name in problems.names() for part in name.split("/")}
    for first, last in re.findall(r"`f(\d+)` to `f(\d+)`", page):
        names -= {f"f{number}" for number in range(int(first), int(last) + 1)}
    assert {name for name in names if f"`{name}`" not in page} == set()


@pytest.mark.parametrize(
    ("name", "lines"),
    [("own_method.py", 59), ("guided.py", 15), ("adaptive_step.py", 20), ("grouped_bees.py", 20)],
)
def test_a_worked_example_is_short_and_is_the_one_in_the_guide(name, lines):
    example = (ROOT / "examples" / name).read_text("utf-8")
    assert len(example.splitlines()) <= lines
    assert example in (DOCS / "extending.md").read_text("utf-8")


def test_every_signature_in_the_reference_is_python():
    expand = runpy.run_path(str(DOCS / "hooks" / "reference.py"))["on_page_markdown"]
    page = expand((DOCS / "reference.md").read_text("utf-8"))
    assert "outputs={}" in page
    for call in re.findall(r"^```python\n[\w.]+(\(.*?)^```", page, re.MULTILINE | re.DOTALL):
        ast.parse(f"def f{call.strip()}: pass")
