"""Reading the last line that a program prints."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from pyforage.engine.scores import Label
from pyforage.errors import shown, unknown
from pyforage.objectives.outcome import Outcome, Residuals
from pyforage.objectives.returns import EvaluationError, Labelled, as_float

Limits = Mapping[str, tuple[float | None, float | None]]

# Fortran writes exponents with D or Q, and drops the letter from those of three digits.
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
JSON_PART = re.compile(r'"(?:[^"\\]|\\.)*"|[+-]?[\d.][\w.+-]*')


def read_number(text: str) -> float | None:
    found = NUMBER.fullmatch(text)
    if not found or (found[3] and "." not in found[1]):
        return None
    return float(f"{found[1]}e{found[2] or found[3] or 0}")


def read_json(line: str) -> Any:
    """JSON whose numbers may be Fortran's."""

    def standard(part: re.Match[str]) -> str:
        number = read_number(part[0])
        return part[0] if number is None else json.dumps(number)

    try:
        return json.loads(JSON_PART.sub(standard, line))
    except (ValueError, RecursionError):
        return None


def finite(name: str, given: Any) -> float:
    number = read_number(given.strip()) if isinstance(given, str) else given
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise EvaluationError(f"gave {shown(given)} as {name}, which is not a number")
    if not math.isfinite(as_float(number)):
        raise EvaluationError(f"gave {number} as {name}")
    return float(number)


def constraint_values(given: Any, limits: Limits) -> list[float]:
    """Named quantities measured against their limits; any others must be at most zero."""
    if not isinstance(given, dict):
        if limits:
            raise EvaluationError(f'gave no "constraints" object with {", ".join(limits)}')
        listed = given if isinstance(given, list) else [given]
        return [finite("a constraint", item) for item in listed]
    found, labels = [], []
    for name in sorted(given.keys() | limits.keys()):
        if name not in given:
            raise EvaluationError(f"reported nothing for the {unknown('constraint', name, given)}")
        number = finite(f"constraint {name}", given[name])
        for label in labels_for({name: limits.get(name, (None, 0.0))}):
            found.append(label.sign * (number - label.offset) + 0.0)
            labels.append(label)
    return Labelled(found, labels)


def labels_for(limits: Limits) -> tuple[Label, ...]:
    """A label for each side that has a limit, in the order of the names."""
    return tuple(
        Label(name, None, sign, end)
        for name in sorted(limits)
        for sign, end in zip((-1.0, 1.0), limits[name], strict=True)
        if end is not None
    )


def read_output(output: str, limits: Limits) -> float | Outcome | Residuals:
    """The result on the last line. An error's message continues "the program ..."."""
    line = re.split("[\r\n]", output.strip())[-1].strip().removeprefix("\ufeff")
    if not line:
        raise EvaluationError("printed nothing")
    report = read_json(line) if line.startswith("{") else {"value": read_number(line)}
    if isinstance(report, dict) and isinstance(report.get("objectives"), list | dict):
        report = {"value": report["objectives"]} | report
    if not isinstance(report, dict) or report.get("value", report.get("residuals")) is None:
        raise EvaluationError(
            f'ended with the line {shown(line)}, which is neither a number nor JSON with a "value" '
            'or "residuals"'
        )
    for key in report.keys() - {"constraints"} if "constraints" not in report else ():
        if key.lower().startswith("constr"):
            raise EvaluationError(f"printed the {unknown('key', key, ['constraints'])}")
    if "value" not in report:
        residuals = report["residuals"]
        if not (isinstance(residuals, list) and residuals):
            raise EvaluationError(f'gave {shown(residuals)} as "residuals", not a list of numbers')
        residuals = [finite("a residual", residual) for residual in residuals]
        return Residuals(residuals, constraint_values(report.get("constraints", []), limits))
    value = report["value"]
    if isinstance(value, dict):
        value = {name: finite(f"objective {name}", number) for name, number in value.items()}
    elif isinstance(value, list) and len(value) > 1:
        value = [finite("an objective", number) for number in value]
    else:
        value = finite("its value", value)
    found = constraint_values(report.get("constraints", []), limits)
    return value if isinstance(value, float) and not found else Outcome(value, found)
