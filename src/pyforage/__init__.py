"""Black-box global optimization with foraging optimizers and their rivals."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports
from pyforage.version import __version__ as __version__

if TYPE_CHECKING:
    from pyforage import analysis, integrations, methods, papers, problems, sound, study
    from pyforage.analysis.explanation.explanation import explain
    from pyforage.api.intervals import intervals
    from pyforage.api.minimize import maximize, minimize
    from pyforage.api.optimizer import Optimizer
    from pyforage.api.pareto import pareto
    from pyforage.files.storage import StorageError
    from pyforage.loop.front import Front
    from pyforage.loop.result import Interrupted, Result, Stop
    from pyforage.memory.journal_table import read_journal
    from pyforage.methods.registry import method_names
    from pyforage.objectives.command import Command
    from pyforage.objectives.outcome import Outcome, Residuals
    from pyforage.objectives.returns import EvaluationError
    from pyforage.space.variables import Choice, Integer, Ordinal, Real

__all__ = [
    "Choice",
    "Command",
    "EvaluationError",
    "Front",
    "Integer",
    "Interrupted",
    "Optimizer",
    "Ordinal",
    "Outcome",
    "Real",
    "Residuals",
    "Result",
    "Stop",
    "StorageError",
    "analysis",
    "explain",
    "integrations",
    "intervals",
    "maximize",
    "method_names",
    "methods",
    "minimize",
    "papers",
    "pareto",
    "problems",
    "read_journal",
    "sound",
    "study",
]

if not TYPE_CHECKING:  # so that a type checker knows a misspelt name for one
    __getattr__, __dir__ = exports(
        __name__,
        {
            "analysis": "",
            "api.intervals": "intervals",
            "analysis.explanation.explanation": "explain",
            "api.minimize": "maximize minimize",
            "api.optimizer": "Optimizer",
            "api.pareto": "pareto",
            "loop.front": "Front",
            "loop.result": "Interrupted Result Stop",
            "objectives.command": "Command",
            "memory.journal_table": "read_journal",
            "objectives.returns": "EvaluationError",
            "integrations": "",
            "methods": "",
            "methods.registry": "method_names",
            "objectives.outcome": "Outcome Residuals",
            "papers": "",
            "problems": "",
            "sound": "",
            "files.storage": "StorageError",
            "study": "",
            "space.variables": "Choice Integer Ordinal Real",
        },
    )
