"""Methods x problems x dimensions x runs, at equal evaluations, kept in a file."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.study.loading import load
    from pyforage.study.plan import Plan, read_plan
    from pyforage.study.runner import run

__all__ = ["Plan", "load", "read_plan", "run"]

__getattr__, __dir__ = exports(
    __name__, {"loading": "load", "plan": "Plan read_plan", "runner": "run"}
)
