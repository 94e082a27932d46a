"""Small runs do without Numba, and their points are those of the machine code, bit for bit."""

import ast
import hashlib
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, run_python

import pyforage
from pyforage import Choice, Integer, Ordinal, Real
from pyforage.compiler import interpreter, intrinsics, jit
from pyforage.engine.box import DECODE
from pyforage.engine.decoder import Decoder, decode_columns
from pyforage.methods.registry import BUILT_IN
from pyforage.space.space import Space


def valley(x):
    return float((np.arange(1, len(x) + 1) ** 2 * (np.cumsum(x) - 1) ** 2).sum())


CONSTANT = r"-?[0-9A-Z_.]+"
CURVED = [lambda x: x @ x - 2, {"type": "eq", "fun": lambda x: x[0] * x[1] - 0.3}]
CASES = {
    "smooth": (valley, 6, {}),
    "failing and huge": (lambda x: 1.7e308 * math.sin(9 * x[1]) if x[0] < 1 else math.nan, 2, {}),
    "constrained": (valley, 5, {"constraints": CURVED}),
    "mixed": (valley, 3, {"integrality": [1, 1, 0]}),
}


def digests():
    """A hash of the points of each method on each case. `auto` runs until its populations have."""
    found = {}
    for method in BUILT_IN:
        for case, (function, dim, arguments) in CASES.items():
            if method in ("auto", "cmaes", "abc") or not arguments:
                budget = {"auto": 4000, "cmaes": 1500}.get(method, 240)
                box, seen = [(-3, 3)] * dim, hashlib.sha256()

                def recorded(x, function=function, seen=seen):
                    seen.update(x.tobytes())
                    return function(x)

                pyforage.minimize(
                    recorded, box, method=method, max_evals=budget, seed=5, **arguments
                )
                found[f"{method}, {case}"] = seen.hexdigest()
    return found


def test_every_method_visits_the_same_points_interpreted_and_leaves_no_trace(tmp_path):
    source = f"""
        import json, logging, math, sys, warnings
        sys.path[:0] = {[str(ROOT / "tests"), str(Path(__file__).parent)]}
        from test_interpreter import digests, interpreter
        warnings.simplefilter("error")
        interpreter.MOST_TURNS = math.inf
        print(json.dumps(digests()))
        assert not logging.getLogger().handlers
        assert not set("numba pandas matplotlib loky pydantic rich".split()) & set(sys.modules)
    """
    finished = run_python(source, cwd=tmp_path, env={"PYTHONHASHSEED": "7"})
    assert json.loads(finished.stdout) == digests()
    assert (finished.stderr, list(tmp_path.iterdir())) == ("", [])


def test_a_run_changes_to_machine_code_on_the_way_and_keeps_its_points():
    source = """
        import sys, pyforage
        optimizer = pyforage.Optimizer([(-5, 5)] * 20, method="jade", max_evals=9000, seed=1)
        loaded = []
        while not optimizer.done:
            optimizer.tell([float(x @ x) for x in optimizer.ask()])
            loaded.append("numba" in sys.modules)
        print(loaded[5], loaded[-1], optimizer.result.fun)
    """
    box = [(-5, 5)] * 20
    whole = pyforage.minimize(lambda x: float(x @ x), box, method="jade", max_evals=9000, seed=1)
    assert run_python(source).stdout.split() == ["False", "True", repr(whole.fun)]


def test_a_long_run_is_compiled_from_its_start():
    finished = run_python("""
        import sys, pyforage
        def first(x):
            print("numba" in sys.modules)
            sys.exit()
        pyforage.minimize(first, [(0, 1)], method="abc", max_evals=10**6)
    """)
    assert finished.stdout == "True\n"


def test_a_run_that_may_end_early_is_compiled_only_once_it_has_become_long():
    run_python("""
        import sys, pyforage
        def sphere(x): return float(x @ x)
        def interpreted(x): return float("numba" not in sys.modules)

        box = [(-5, 5)] * 3
        assert pyforage.minimize(sphere, box, target=1e-6, seed=1).stop == "target"
        assert pyforage.minimize(sphere, box, patience=50, seed=1).stop == "stalled"
        assert pyforage.minimize(sphere, [(0, 4)] * 2, integrality=True, seed=1).nfev == 25
        assert "numba" not in sys.modules
        long = pyforage.minimize(interpreted, box, method="abc", max_evals=10**6, target=0, seed=1)
        assert 1000 < long.nfev < 10_000
    """)


def test_small_runs_rounds_and_workers_do_not_import_numba(tmp_path):
    (tmp_path / "problem.toml").write_text("[variables]\nheat = { low = 0, high = 9 }\n")
    source = """
        import contextlib, pathlib, sys, numpy as np, pyforage
        from pyforage.cli import main

        def command(line):
            sys.argv[1:] = line.split()
            with contextlib.suppress(SystemExit):
                main()

        def needless(x):
            return float(bool({"numba", "scipy", "pyforage.engine.driver"} & set(sys.modules)))

        assert pyforage.maximize(needless, [(0, 1)], max_evals=8, workers=2).fun == 0
        pyforage.minimize(lambda x: float(x @ x), [(-5, 5)] * 3, max_evals=1000, seed=1)
        mixed = {"integrality": [0, 1] * 3, "max_evals": 200, "seed": 1}
        pyforage.minimize(lambda x: float(np.sum(x**2 + np.sin(9 * x))), [(-5, 5)] * 6, **mixed)
        pyforage.pareto(lambda x: [x[0], 1 - x.sum()], [(0, 1)] * 2, max_evals=100, seed=1)
        command("ask problem.toml --journal run.sqlite --count 4 --out round.csv")
        sheet = pathlib.Path("round.csv")
        sheet.write_text(sheet.read_text().replace(",,,", ",7,,"))
        command("tell run.sqlite round.csv")
        assert "numba" not in sys.modules
    """
    run_python(source, cwd=tmp_path)
    assert list(pyforage.read_journal(tmp_path / "run.sqlite")["value"]) == [7] * 4


def test_whole_columns_are_decoded_as_the_machine_code_decodes_rows():
    variables = {
        "plain": Real(-0.0, 2),
        "fixed": Real(3, 3),
        "log": Real(1e-9, 1e300, log=True),
        "stepped": Real(-0.7, 0.9, step=0.05),
        "whole": Integer(-3, 3),
        "log whole": Integer(1, 5000, log=True),
        "ordered": Ordinal([1, 2.2, 4.7]),
        "choice": Choice(list("abcde"), when={"whole": [0, 1, 2]}),
        "gated": Real(0, 1, when={"choice": ["a", "d"]}),
    }
    decoder, random = Decoder(Space(variables), 1), np.random.default_rng(1)
    low, high = decoder.encode_box(*decoder.box)
    coordinates = low + (high - low) * random.uniform(-0.2, 1.2, (3000, len(low)))
    coordinates[::3] = np.rint(2 * coordinates[::3]) / 2  # ties, and zeros of either sign
    by_rows, by_columns = np.empty((2, len(coordinates), len(variables)))
    DECODE(decoder, coordinates, by_rows)
    decode_columns(decoder, coordinates, by_columns)
    assert by_columns.tobytes() == by_rows.tobytes()
    assert 0 < np.isnan(by_rows[:, -2]).sum() < np.isnan(by_rows[:, -1]).sum() < len(by_rows)


def operations(a, b):
    fused = intrinsics.multiply_add(b[0], b[1], -b[0] * b[1])
    return intrinsics.dot(a, b), intrinsics.squared_distance(a, b), fused


def test_sums_of_every_length_and_fused_products_are_rounded_alike():
    compiled, random = jit.entry(operations, np.zeros(1), np.zeros(1)), np.random.default_rng(1)
    for size in range(140):
        a, b = random.normal(size=size), random.normal(size=size + 2)
        assert compiled(a, b) == operations(a, b)
        assert compiled(a, b)[:2] == pytest.approx([a @ b[:-2], ((a - b[:-2]) ** 2).sum()])
        assert compiled(a, b)[2] != 0


def extremes(x):
    return math.sqrt(-x), math.log(0 * x), math.exp(x), float(x) / 0, 1 / math.tanh(0 * x)


def test_where_python_would_raise_the_interpreter_gives_infinity_or_nan():
    interpreted = interpreter.silenced(interpreter.with_stand_ins(extremes))
    np.testing.assert_array_equal(interpreted(1e9), jit.entry(extremes, 0.0)(1e9))


def is_rounded_otherwise(node):
    """The compiler turns these powers into products, roots or `exp2`, and reorders these calls."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        base, exponent = ast.unparse(node.left), ast.unparse(node.right)
        if re.fullmatch(CONSTANT, exponent):
            return not re.fullmatch(CONSTANT, base)
        return base in ("2.0", "0.5", "4.0", "0.25")
    return isinstance(node, ast.Call) and ast.unparse(node.func) in ("add", "multiply")


@pytest.mark.parametrize("folder", ["engine", "methods"])
def test_no_kernel_has_an_operation_that_python_rounds_otherwise(folder):
    """Write `square(x)`, `math.sqrt(x)` or `dot(a, b)` in their place."""
    assert not [
        f"{path.name}:{node.lineno}: {ast.unparse(node)}"
        for path in (Path(pyforage.__file__).parent / folder).rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text("utf-8")))
        if {"kernel", "inline"} & set(map(ast.unparse, getattr(function, "decorator_list", [])))
        for node in ast.walk(function)
        if is_rounded_otherwise(node)
    ]
