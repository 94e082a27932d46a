"""Black-box global optimization with foraging optimizers and their rivals."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage import analysis, integrations, methods, papers, problems, sound, study
    from pyforage.api.minimize import maximize, minimize
    from pyforage.api.optimizer import Optimizer
    from pyforage.api.result import Interrupted, Result, Stop
    from pyforage.evaluation.command import Command
    from pyforage.evaluation.journal_format import read_journal
    from pyforage.evaluation.returns import EvaluationError
    from pyforage.methods.registry import method_names
    from pyforage.outcome import Outcome
    from pyforage.storage import StorageError
    from pyforage.variables import Choice, Integer, Real

__version__ = "0.1.0"

__all__ = [
    "Choice",
    "Command",
    "EvaluationError",
    "Integer",
    "Interrupted",
    "Optimizer",
    "Outcome",
    "Real",
    "Result",
    "Stop",
    "StorageError",
    "analysis",
    "integrations",
    "maximize",
    "method_names",
    "methods",
    "minimize",
    "papers",
    "problems",
    "read_journal",
    "sound",
    "study",
]

__getattr__, __dir__ = exports(
    __name__,
    {
        "analysis": "",
        "api.minimize": "maximize minimize",
        "api.optimizer": "Optimizer",
        "api.result": "Interrupted Result Stop",
        "evaluation.command": "Command",
        "evaluation.journal_format": "read_journal",
        "evaluation.returns": "EvaluationError",
        "integrations": "",
        "methods": "",
        "methods.registry": "method_names",
        "outcome": "Outcome",
        "papers": "",
        "problems": "",
        "sound": "",
        "storage": "StorageError",
        "study": "",
        "variables": "Choice Integer Real",
    },
)
