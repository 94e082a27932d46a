"""Measures, tests, figures and reports, for a study's results or a table of one's own."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.analysis.curves import convergence, runtime_distribution
    from pyforage.analysis.metrics import (
        acceleration_rate,
        efficiency,
        performance_index,
        summary,
    )
    from pyforage.analysis.panels import plot_boxes, plot_convergence
    from pyforage.analysis.plots import (
        plot_evaluations,
        plot_performance_index,
        plot_ranks,
        plot_runtimes,
    )
    from pyforage.analysis.ranking import Friedman, adjust, friedman, posthoc, ranks
    from pyforage.analysis.report import write_report
    from pyforage.analysis.results import Results
    from pyforage.analysis.significance import accuracy_then_speed, pairwise, robustness
    from pyforage.analysis.tables import write_table
    from pyforage.analysis.user_table import read_table
    from pyforage.analysis.verdicts import Verdict, verdict

__all__ = [
    "Friedman",
    "Results",
    "Verdict",
    "acceleration_rate",
    "accuracy_then_speed",
    "adjust",
    "convergence",
    "efficiency",
    "friedman",
    "pairwise",
    "performance_index",
    "plot_boxes",
    "plot_convergence",
    "plot_evaluations",
    "plot_performance_index",
    "plot_ranks",
    "plot_runtimes",
    "posthoc",
    "ranks",
    "read_table",
    "robustness",
    "runtime_distribution",
    "summary",
    "verdict",
    "write_report",
    "write_table",
]

__getattr__, __dir__ = exports(
    __name__,
    {
        "curves": "convergence runtime_distribution",
        "metrics": "acceleration_rate efficiency performance_index summary",
        "panels": "plot_boxes plot_convergence",
        "plots": "plot_evaluations plot_performance_index plot_ranks plot_runtimes",
        "ranking": "Friedman adjust friedman posthoc ranks",
        "report": "write_report",
        "results": "Results",
        "significance": "accuracy_then_speed pairwise robustness",
        "tables": "write_table",
        "user_table": "read_table",
        "verdicts": "Verdict verdict",
    },
)
