"""problem.toml: an external program, its variables and the settings of its run."""

from pathlib import Path
from typing import Any, Literal

import pydantic

from pyforage.files.text import read_toml
from pyforage.objectives.command import Command
from pyforage.space.variables import Choice, Integer, Real, Variable

RUN_SETTINGS = {"method", "options", "max_evals", "max_time", "target", "seed", "workers", "x0"}


class Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True)


class VariableTable(Table):
    low: float | None = None
    high: float | None = None
    log: bool = False
    integer: bool = False
    choices: list[Any] | None = None

    @pydantic.model_validator(mode="after")
    def check(self) -> "VariableTable":
        self.variable()
        return self

    def variable(self) -> Variable:
        if self.choices is not None:
            if self.model_fields_set != {"choices"}:
                raise ValueError("a variable with choices takes no other key")
            if not all(isinstance(choice, str | int | float) for choice in self.choices):
                raise ValueError("each choice must be text, a number, true or false")
            return Choice(self.choices)
        if self.low is None or self.high is None:
            raise ValueError("a variable needs low and high, or choices")
        if self.integer and self.log:
            raise ValueError("a variable cannot be both integer and log")
        if self.integer:
            return Integer(self.low, self.high)  # type: ignore[arg-type]
        return Real(self.low, self.high, self.log)


class LimitTable(Table):
    min: float | None = None
    max: float | None = None

    @pydantic.model_validator(mode="after")
    def check(self) -> "LimitTable":
        if not self.model_fields_set:
            raise ValueError("a constraint needs min, max or both")
        return self


class ProblemTable(Table):
    command: list[str]
    template: str | None = None
    input_name: str | None = None
    stdin: Literal["json", "template", "none"] = "json"
    timeout: float | None = None
    direction: Literal["minimize", "maximize", "minimise", "maximise"] = "minimize"
    variables: dict[str, VariableTable]
    constraints: dict[str, LimitTable] = {}

    method: str | None = None
    options: dict[str, Any] | None = None
    max_evals: float | None = None
    max_time: float | None = None
    target: float | None = None
    seed: int | None = None
    workers: int | None = None
    journal: str | None = None
    x0: Any = None


def read_problem_file(path: Path) -> tuple[dict[str, Any], bool]:
    """The arguments for `minimize`, and whether they are for `maximize` instead."""
    table = read_toml(path, ProblemTable)
    if not table.variables:
        raise ValueError(f"{path}: [variables] is empty")
    try:
        command = Command(
            table.command,
            template=table.template,
            input_name=table.input_name,
            stdin=table.stdin,
            limits={name: (limit.min, limit.max) for name, limit in table.constraints.items()},
            timeout=table.timeout,
            cwd=path.parent,
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    arguments = table.model_dump(include=RUN_SETTINGS, exclude_unset=True)
    arguments |= {"fun": command, "bounds": {k: v.variable() for k, v in table.variables.items()}}
    if table.journal is not None:
        arguments["journal"] = path.parent / Path(table.journal).expanduser()
    return arguments, table.direction.startswith("max")
