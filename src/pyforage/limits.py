"""The limits on the counts and sizes that a user can give. docs/formats.md has their table.

Each lies above real use, and below what would exhaust an ordinary machine or stall a run.
"""

import itertools
from collections.abc import Iterable
from typing import Self, TypeVar

MEGABYTE = 2**20

Item = TypeVar("Item")


class Limit(int):
    """A limit is the largest count allowed, with what it counts in the manual's words."""

    what: str

    @classmethod
    def of(cls, most: int, what: str) -> Self:
        limit = cls(most)
        limit.what = what
        return limit

    def check(self, count: int, subject: str, advice: str = "") -> None:
        """Refuse a larger count. It goes in place of the braces in the `subject`."""
        if count > self:
            said = f"{subject.replace('{}', f'{count:,}', 1)}, and the limit is {self:,}"
            raise ValueError(f"{said}; {advice}" if advice else said)

    def listed(self, name: str, items: Iterable[Item]) -> list[Item]:
        """List an argument's items, and refuse too many without going through them all."""
        found = list(itertools.islice(items, self + 1))
        if len(found) > self:
            raise ValueError(f"{name} has more than {self:,} items, which is the limit")
        return found


# A problem
MAX_VARIABLES = Limit.of(100_000, "Variables, counting each number of an array")
MAX_CHOICES = Limit.of(100_000, "Values of a `Choice` or in a `when`; items of a list")
MAX_DESCRIBED = Limit.of(2000, "Values of a `Choice` with descriptors")
MAX_LEVELS = Limit.of(20, "Levels of a `Fidelity`")
MAX_RELATED = Limit.of(30, "Tables or journals of `related`")
MAX_OBJECTIVES = Limit.of(100, "Objectives")
MAX_CONSTRAINTS = Limit.of(100_000, "Constraint values of one evaluation")
MAX_MEASURED = Limit.of(31, "Objectives of a hypervolume")
MAX_RESIDUALS = Limit.of(10_000_000, "Residuals of one evaluation")
MAX_OUTPUTS = Limit.of(10_000, "Other outputs of one evaluation")
MAX_RULES = Limit.of(10_000, "Rules")
MAX_POINTS = Limit.of(2_000_000, "Rows of `x0`, `known`, `candidates` or `tell`, given in Python")

# A run
MAX_EVALS = Limit.of(2**62, "`max_evals` and `patience`")
MAX_POPULATION = Limit.of(1_000_000, "A method's population, batch or memory")
MAX_NUMBERS = Limit.of(
    40_000_000, "Numbers in a batch or a matrix of a method, such as points times variables"
)
MAX_COUNTER = Limit.of(10**9, "A method's other counts, such as `limit`")
MAX_ASKED = Limit.of(10_000, "New points from one `ask` of `auto`")
MAX_WORKERS = Limit.of(1024, "Local workers")
MAX_CONCURRENCY = Limit.of(100_000, "`concurrency`")

# Files and programs
MAX_TOML_BYTES = Limit.of(4 * MEGABYTE, "Bytes of a TOML file")
MAX_SHEET_BYTES = Limit.of(64 * MEGABYTE, "Bytes of a sheet; a workbook may unpack to twice that")
MAX_UPLOAD_BYTES = Limit.of(10 * MEGABYTE, "Bytes of an upload to `pyforage serve`")
MAX_TEMPLATE_BYTES = Limit.of(64 * MEGABYTE, "Bytes of a template")
MAX_FILES = Limit.of(10_000, "A program's `files`")
MAX_OUTPUT_BYTES = Limit.of(100 * MEGABYTE, "Bytes that a program prints before it is killed")
MAX_PATTERN = Limit.of(20_000, "Characters of a `regex`, with its counted repeats written out")
MAX_LENGTH = Limit.of(10_000, "Characters of an expression")
MAX_NESTING = Limit.of(30, "Levels of brackets, signs and powers in an expression")
MAX_DEPTH = Limit.of(100, "Depth of the operations in an expression")
MAX_IDS = Limit.of(1_000_000, "Ids in one range of `pyforage edit`")

# Studies and the rest
MAX_RUNS = Limit.of(10_000_000, "Runs of a study")
MAX_SWEPT = Limit.of(10_000, "Combinations in a sweep")
MAX_COPIES = Limit.of(100_000, "Sizes, instances, shifts or rotations of a problem")
MAX_ROTATED = Limit.of(5000, "Variables of a rotated problem")
MAX_ANIMATED = Limit.of(1_000_000, "Evaluations of `pyforage animate`")
MAX_FRAMES = Limit.of(1000, "Frames of `pyforage animate`")
MAX_EFFORT = Limit.of(1000, "The `effort` of a sound match")


def check_range(name: str, given: object) -> None:
    """Refuse a range that is too long to make an array of. It costs nothing until then."""
    if isinstance(given, range) and given[MAX_RESIDUALS:]:
        raise ValueError(f"{name} has more than {MAX_RESIDUALS:,} items, which is the limit")
