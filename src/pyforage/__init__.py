"""Black-box global optimization with foraging optimizers and their rivals."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage import analysis, integrations, methods, papers, problems, sound, study
    from pyforage.api.minimize import maximize, minimize
    from pyforage.api.optimizer import Optimizer
    from pyforage.files.storage import StorageError
    from pyforage.loop.result import Interrupted, Result, Stop
    from pyforage.memory.journal_format import read_journal
    from pyforage.methods.registry import method_names
    from pyforage.objectives.command import Command
    from pyforage.objectives.outcome import Outcome
    from pyforage.objectives.returns import EvaluationError
    from pyforage.space.variables import Choice, Integer, Real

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
        "loop.result": "Interrupted Result Stop",
        "objectives.command": "Command",
        "memory.journal_format": "read_journal",
        "objectives.returns": "EvaluationError",
        "integrations": "",
        "methods": "",
        "methods.registry": "method_names",
        "objectives.outcome": "Outcome",
        "papers": "",
        "problems": "",
        "sound": "",
        "files.storage": "StorageError",
        "study": "",
        "space.variables": "Choice Integer Real",
    },
)
