"""A formulation as a journal holds it. A journal has one for each time that its problem changed."""

import ast
import dataclasses
import functools
import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pyforage.record.formulation import Formulation, FunctionLimits, MeasuredCurve
from pyforage.record.related import RelatedTask
from pyforage.record.scores import Label
from pyforage.space.headings import Heading
from pyforage.space.labels import label
from pyforage.space.rules import Rules
from pyforage.space.space import Defaults, Space

# What the formats before 4 did not hold, so that a change in it cannot be seen
UNRECORDED = frozenset({"rule functions", "candidates", "function names", "formulas"})


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=label))


@dataclass(frozen=True)
class StoredProblem:
    """A stored problem is a row of the table `problem`, which holds these three as JSON.

    Attributes:
        description: What the user stated: the `variables`, each with its `kind`, and whether they
            are `named`; whether there are `several` objectives; a built-in `problem`'s name; the
            `limits`, the constraint `functions`, the count of `rule_functions` and the `formulas`;
            the rows of each `related` task; and a fit's `measured_curves`, each `[output,
            scenario, x's header, y's header, x, y]` in the order of the residuals. An `Ordinal`
            is a choice with `ordered`, and a choice's `descriptors` are principal components.
            Choices that print alike are told apart by their plain attributes, or else by a
            number, and `printed` then has the labels without those. Formats before 4 had only a
            summary of the `constraints`.
        names: What the scores showed, and the `rules` that are expressions. `objectives` has each
            name with whether it is maximised. `constraints` has a `[name, place, sign, offset]`
            for each constraint value g, whose quantity is `offset + sign * g`. It also notes
            `previously`, the `run` last opened, the `notations` (units and labels) in which a
            program has printed its outputs, and the constraints that are now `unlimited`.
        provenance: A digest of each thing that the objective's values depend on: the command,
            each template and script, or `args`.
    """

    number: int
    description: Mapping[str, Any]
    names: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, str] = field(default_factory=dict)
    candidates: bytes | None = None
    since: float | None = field(default=None, compare=False)

    @classmethod
    def of(cls, formulation: Formulation, number: int = 1) -> Self:
        space, rules = formulation.space, formulation.rules
        description = {
            "variables": space.description(),
            "named": bool(space.variables),
            "several": formulation.several,
            "problem": formulation.built_in,
            "limits": formulation.limits,
            "functions": formulation.functions,
            "rule_functions": formulation.rule_functions,
            "formulas": formulation.formulas,
        }
        if formulation.outputs:
            description["outputs"] = {k: v.description() for k, v in formulation.outputs.items()}
        if formulation.value_name != "value":
            description["objective"] = formulation.value_name
        if formulation.measured_curves:
            description["measured_curves"] = formulation.measured_curves
        if formulation.related:
            description["related"] = [task.description() for task in formulation.related]
        listed = None if rules.candidates is None else rules.candidates.astype("<f8").tobytes()
        stored = cls(number, as_json(description), {}, {}, listed and zlib.compress(listed, 1))
        return stored.noting(rules=rules.texts)

    def noting(self, **names: Any) -> Self:
        """Give the problem with these entries in its `names`, but for those that are empty."""
        given = as_json({key: value for key, value in names.items() if value})
        return dataclasses.replace(self, names={**self.names, **given})

    def after(self, earlier: "StoredProblem") -> Self:
        """Give the problem with what an earlier one had noted, and it does not state itself."""
        kept = {key: value for key, value in earlier.names.items() if key != "rules"}
        return dataclasses.replace(
            self, names={**kept, **self.names}, provenance=earlier.provenance
        )

    @property
    def is_old(self) -> bool:
        """Whether it is as a format before 4 described it."""
        return "named" not in self.description

    @property
    def unknown(self) -> frozenset[str]:
        """The parts of its formulation that it does not hold."""
        if not self.is_old:
            return frozenset()
        unknown = set(UNRECORDED)
        if not (self.provenance or "rules" in self.names):  # which format 3 began to note
            unknown.add("rules")
        if self.built_in:  # whose own constraints were left out
            unknown.add("functions")
        return frozenset(unknown)

    @functools.cached_property
    def space(self) -> Space:
        return Space.described(self.description["variables"], self.description.get("named"))

    @property
    def several(self) -> bool:
        return bool(self.description.get("several"))

    @property
    def built_in(self) -> str | None:
        return self.description["problem"]  # type: ignore[no-any-return]

    @functools.cached_property
    def labels(self) -> tuple[Label, ...]:
        """The labels of all the constraint values, if any of them has a name."""
        return tuple(Label(*parts) for parts in self.names.get("constraints", ()))

    @functools.cached_property
    def objectives(self) -> dict[str, bool]:
        """If there are several: their names, each with whether the last run maximised it."""
        return {name: bool(upward) for name, upward in self.names.get("objectives", {}).items()}

    @property
    def value_name(self) -> str:
        """If there is one objective: its name."""
        return str(self.description.get("objective", "value"))

    @functools.cached_property
    def outputs(self) -> dict[str, Heading]:
        return {k: Heading.of(about) for k, about in self.description.get("outputs", {}).items()}

    @functools.cached_property
    def old_constraints(self) -> list[Any]:
        """The constraints of a format before 4, which wrote each as Python's text for a tuple."""
        texts = self.description.get("constraints", ())
        return [ast.literal_eval(t.replace("inf", "1e999") if t[1] == "(" else t) for t in texts]

    @functools.cached_property
    def limits(self) -> tuple[Label, ...]:
        if not self.is_old:
            return tuple(Label(*parts) for parts in self.description["limits"])
        return tuple(
            Label(name, None, sign, end)
            for name, ends in (each for each in self.old_constraints if isinstance(each[0], str))
            for sign, end in zip((-1.0, 1.0), ends, strict=True)
            if end is not None
        )

    @functools.cached_property
    def functions(self) -> tuple[FunctionLimits, ...]:
        old = [("", each) for each in self.old_constraints if not isinstance(each[0], str)]
        given = self.description.get("functions", old)
        return tuple(FunctionLimits(name, tuple(map(tuple, limits))) for name, limits in given)

    @property
    def has_functions(self) -> bool:
        """Whether Python functions give some of its constraint values."""
        return bool(self.functions or (self.is_old and self.built_in))

    @property
    def rule_functions(self) -> int:
        return int(self.description.get("rule_functions", 0))

    @property
    def formulas(self) -> Mapping[str, str]:
        return self.description.get("formulas", self.names.get("formulas", {}))  # type: ignore[no-any-return]

    @property
    def previously(self) -> Defaults:
        """The numbers that each variable which was added had in the earlier rows."""
        return self.names.get("previously", {})  # type: ignore[no-any-return]

    @property
    def unlimited(self) -> list[str]:
        """The constraints whose limits are gone, and which must now be at most zero."""
        return list(self.names.get("unlimited", ()))

    @property
    def notations(self) -> list[Any]:
        """How a program has printed its outputs, as `Objective.notations` gave it."""
        return list(self.names.get("notations", ()))

    @property
    def run(self) -> int | None:
        """The id of the run that was last opened."""
        return self.names.get("run")

    def computed(self, inequalities: int) -> int:
        """Count the inequalities that functions gave, in a row of a format that did not say.

        Until a run has found that out, each function is taken to give one value for each limit.
        """
        if self.built_in:
            return inequalities
        if "computed" in self.names:
            return min(inequalities, int(self.names["computed"][0]))
        pairs = (pair for function in self.functions for pair in function.limits)
        sides = sum(math.isfinite(end) for pair in pairs if pair[0] != pair[1] for end in pair)
        return min(inequalities, sides)

    def formulation(self, space: Space | None = None, **more: Any) -> Formulation:
        """Make its formulation, given the fields that belong to a run."""
        space, listed = space or self.space, None
        if self.candidates:
            listed = np.frombuffer(zlib.decompress(self.candidates), "<f8").reshape(-1, space.dim)
        curves = self.description.get("measured_curves", ())
        more.setdefault("objectives", self.objectives if self.several else {self.value_name: False})
        return Formulation(
            rules=Rules(space, self.names.get("rules", ()), None, listed, recorded=True),
            several=self.several,
            limits=self.limits,
            functions=self.functions,
            rule_functions=self.rule_functions,
            outputs=self.outputs,
            formulas=self.formulas,
            measured_curves=tuple(MeasuredCurve(*each) for each in curves),
            related=tuple(map(RelatedTask.described, self.description.get("related", ()))),
            built_in=self.built_in,
            **more,
        )
