"""The fits of fits.py, on families of models whose parameters are drawn for each instance.

`auto` was tuned on growth laws, exponentials and peaks, in instances from 101 up.
"""

from benchmarks.harness.comparison import Set, parser
from benchmarks.problems.families import FAMILIES, MODELS
from benchmarks.quality.fits import Fits


class Families(Fits):
    name, budgets, problems = "fit_families", (20,), FAMILIES
    report = Set(list(FAMILIES), list(range(1, 21)))
    develop = Set(
        [p for p in FAMILIES if not p.startswith(("rational", "odes"))], [*range(101, 111)]
    )

    def show(self, solvers, runs, each):
        for family in MODELS:
            if own := [run for run in runs if run[0].startswith(family)]:
                print(f"\n{family}")
                super().show(solvers, own, each)


if __name__ == "__main__":
    Families().main(parser(__doc__).parse_args())
