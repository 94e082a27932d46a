"""A type checker passes the manual's programs, and finds the mistakes in a wrong one."""

import re

import pytest
from helpers import BOX, ROOT, bowl, run

import pyforage

PAGES = [ROOT / "docs" / "index.md", *sorted((ROOT / "docs" / "engineers").glob("*.md"))]
LENIENT = "# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators\n"
RIGHT = """
import numpy as np
import pyforage
from pyforage import Integer, Real

def f(x: np.ndarray) -> float:
    return float(x.sum())

variables = {"a": (0, 1), "b": Real(0, 1), "n": Integer(1, 3)}
constraints = [f, {"type": "eq", "fun": f}]
result = pyforage.minimize(f, variables, constraints=constraints, max_evals=1e3)
pyforage.maximize(f, zip([0], [1]), x0=[[1], [0.5]], known=([[0.5]], [1.0]))
pyforage.pareto(lambda x: (x[0], x[1]), np.zeros((2, 2)), maximize=[True, False]).to_frame()
"""
WRONG = [
    "pyforage.minimise(f, [(0, 1)])",
    "pyforage.minimize(f, [(0, 1)], maxiter=3)",
    "pyforage.minimize(f, (0, 1))",
    "pyforage.minimize(f, [(0, 1)], on_error='ignore')",
    "pyforage.maximize(f, [(0, 1)], max_evals='3')",
    "pyforage.pareto(f, [(0, 1)], target=0)",
    "pyforage.Optimizer([(0, 1)], seed='a')",
    "pyforage.methods.ABC(sorces=5)",
    "result.fn",
]


def test_mypy_finds_each_mistake_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    for k, page in enumerate(PAGES):
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        (tmp_path / f"page{k}.py").write_text(LENIENT + "\n".join(blocks), "utf-8")
    (tmp_path / "user.py").write_text(RIGHT + "\n".join(WRONG))
    said = run("-m", "mypy", *tmp_path.glob("*.py"), cwd=ROOT, env={"MYPYPATH": "src"}).stdout
    first = RIGHT.count("\n") + 1
    expected = [f"user.py:{first + k}" for k in range(len(WRONG))]
    assert re.findall(r"(\w+\.py:\d+): error", said) == expected, said


@pytest.mark.parametrize(
    ("name", "said"),
    [("maxiter", "use max_evals"), ("rng", "use seed"), ("tol", "use target"), ("sead", "'seed'")],
)
def test_other_libraries_arguments_get_the_name_of_ours(name, said):
    for function in (pyforage.minimize, pyforage.maximize, pyforage.pareto):
        with pytest.raises(TypeError, match=said):
            function(bowl, BOX, **{name: 1})
    with pytest.raises(TypeError, match=said):
        pyforage.Optimizer(BOX, **{name: 1})
