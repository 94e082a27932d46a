"""The language of formulas and rules."""

import ast
import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforage.expressions import (
    Constant,
    ExpressionError,
    MissingValue,
    Name,
    Operation,
    parse,
)

VALUES = {"a": 2.0, "b": np.int64(3), "resin": "epoxy", "yield": 0.5, "flow rate": 4, "µ": 7.0}


def value(text):
    return parse(text, [*VALUES, "cure"])(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + a * b ^ 2", 19),
        ("-a ** 2 + 2 ** -1", -3.5),
        ("2 ^ 3 ^ 2", 512),
        ("12 / a / b - 1 - 1", 0),
        ("1.5D+1 + 1_000 + .5", 1015.5),
        ("yield * `flow rate` + µ", 9),
        ("max(a, b, 1) + abs(-1) + sqrt(4) + log(exp(1)) + cos(pi)", 6),
        ("0.1 + 0.2 + 0.7 == 1", True),
        ("0.1 + 0.2 == 0.3 == 3 * 0.1 and -0.7 % 0.2 == 0.1 and 0.1 ^ -2 == 100", True),
        ("1 / 3 * 3 == 1 and 0.30000000000000004 > 0.1 + 0.2", True),
        ("1 < a <= 2 < b", True),
        ("not (resin == 'epoxy' and a > 1)", False),
        ("resin in ['pu', \"epoxy\"] and b not in (1, 2,)", True),
        ("resin != 'epoxy' and cure > 100", False),
        ("7850 if resin == 'steel' else 1200 if true else cure", 1200),
        ("(a > 1) + (b > 1) ≤ 1", False),
        ("resin == '__import__(\"os\")'", False),
    ],
)
def test_an_expression_has_the_value_that_it_reads_as(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("resn == 'pu'", "unknown name 'resn'; did you mean 'resin'"),
        ("resin == epoxy", "Text needs quotes"),
        ("flow rate > 1", "`flow rate`"),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("a = 1", "character 3, write =="),
        ("a > 1 && b > 1", "write and"),
        ("{a} + 1", "without braces"),
        ("2 a", "an operator is expected"),
        ("(a + 1", r"ends where '\)'"),
        ("", "ends where a number"),
        ("min(a)", "two or more"),
        ("a in b", "a list in brackets"),
        ("'x' * 1e9", "is text"),
        ("a.__class__", "at '.'"),
        ("__import__('os')", "unknown function"),
        ("1e999", "too large"),
        ("(" * 999 + "a" + ")" * 999, "nested too deeply"),
        ("-" * 999 + "a", "nested too deeply"),
        ("a*" * 999 + "a", "nested too deeply"),
        ("0<(" * 28 + "a" + ")<1" * 28, "nested too deeply"),
        ("a+" * 9999 + "a", "longer than"),
        ("9 ** 9 ** 9 ** 9", "too large"),
        ("1 / (a - 2)", "1 / 0 is undefined"),
        ("(-a) ^ 0.5", "undefined"),
        ("log(a - 2)", r"log\(0\) is undefined"),
        ("resin * 1e9", "'epoxy' is not a number"),
        ("resin and true", "neither true nor false"),
    ],
    ids=lambda given: given[:20],
)
def test_a_mistake_is_named(text, said):
    with pytest.raises(ExpressionError, match=said):
        value(text)


def test_an_absent_name_has_an_error_of_its_own():
    with pytest.raises(MissingValue, match="cure is absent"):
        value("cure > 1")


def test_the_tree_shows_a_linear_rule_and_a_long_sum_is_flat():
    rule = pickle.loads(pickle.dumps(parse("b - 2 * a <= 1", "abc")))
    doubled = Operation("*", (Constant(2.0), Name("a")))
    total = Operation("+", (Name("b"), Operation("-", (doubled,))))
    assert (rule.tree, rule.names) == (Operation("<=", (total, Constant(1.0))), ("b", "a"))
    shares = {f"x{j}": 0.5 for j in range(1000)}
    assert parse(" + ".join(shares), shares)(shares) == 500


def built_on(inner):
    operators = st.sampled_from(["+", "-", "*", "/", "<", "==", ">="])
    return st.one_of(
        st.tuples(inner, operators, inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("({}) ** 2".format),
        st.tuples(inner, inner).map(lambda pair: "max({}, {})".format(*pair)),
        st.tuples(inner, inner, inner).map(lambda parts: "({} if {} else {})".format(*parts)),
    )


@settings(max_examples=200)
@given(st.recursive(st.sampled_from(["a", "b", "0.5", "4.0"]), built_on, max_leaves=8))
def test_precedence_is_pythons(text):
    values = {"a": 2.0, "b": -8.0}
    try:
        expected = eval(compile(ast.parse(text, mode="eval"), "", "eval"), dict(values))
    except ZeroDivisionError:
        with pytest.raises(ExpressionError, match="undefined"):
            parse(text, values)(values)
    else:
        assert parse(text, values)(values) == pytest.approx(float(expected))


PIECES = [*"ab()[],+-*/%^<=!'`.1e ", " and ", " not ", " in ", " if ", " else ", "min(", "resin"]


@settings(max_examples=300)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_finite_value_or_our_own_error(text):
    with contextlib.suppress(ExpressionError):
        found = value(text)
        assert isinstance(found, str) or math.isfinite(found)
