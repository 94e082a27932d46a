"""Measures, tests, figures and reports, for a study's results or a table of one's own."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.analysis.figures.all_problems import (
        plot_evaluations,
        plot_performance_index,
        plot_ranks,
        plot_runtimes,
    )
    from pyforage.analysis.figures.one_problem import plot_boxes, plot_convergence
    from pyforage.analysis.figures.sweep import plot_sweep
    from pyforage.analysis.reading.user_table import read_table
    from pyforage.analysis.report.page import write_report
    from pyforage.analysis.report.table_formats import write_table
    from pyforage.analysis.results import Results
    from pyforage.analysis.statistics.adjusting import adjust
    from pyforage.analysis.statistics.centre_bias import centre_bias
    from pyforage.analysis.statistics.curves import convergence, runtime_distribution
    from pyforage.analysis.statistics.metrics import (
        acceleration_rate,
        efficiency,
        performance_index,
        summary,
    )
    from pyforage.analysis.statistics.ranking import (
        Friedman,
        friedman,
        posthoc,
        ranks,
        signed_ranks,
    )
    from pyforage.analysis.statistics.significance import accuracy_then_speed, pairwise, robustness
    from pyforage.analysis.statistics.verdicts import Verdict, verdict

__all__ = [
    "Friedman",
    "Results",
    "Verdict",
    "acceleration_rate",
    "accuracy_then_speed",
    "adjust",
    "centre_bias",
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
    "plot_sweep",
    "posthoc",
    "ranks",
    "read_table",
    "robustness",
    "runtime_distribution",
    "signed_ranks",
    "summary",
    "verdict",
    "write_report",
    "write_table",
]

__getattr__, __dir__ = exports(
    __name__,
    {
        "statistics.curves": "convergence runtime_distribution",
        "statistics.metrics": "acceleration_rate efficiency performance_index summary",
        "figures.one_problem": "plot_boxes plot_convergence",
        "figures.all_problems": "plot_evaluations plot_performance_index plot_ranks plot_runtimes",
        "figures.sweep": "plot_sweep",
        "statistics.ranking": "Friedman friedman posthoc ranks signed_ranks",
        "statistics.centre_bias": "centre_bias",
        "statistics.adjusting": "adjust",
        "report.page": "write_report",
        "results": "Results",
        "statistics.significance": "accuracy_then_speed pairwise robustness",
        "report.table_formats": "write_table",
        "reading.user_table": "read_table",
        "statistics.verdicts": "Verdict verdict",
    },
)
