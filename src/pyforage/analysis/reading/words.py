"""What the words in a table of results mean."""

import re
from collections.abc import Iterable

from pyforage.files.csv_export import as_text


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


HIGHER = vocabulary(
    "accuracy accuracies acc score scores fscore fmeasure auc auroc aupr roc precision recall r2 "
    "kappa mcc dice iou miou psnr ssim bleu rouge ndcg hypervolume hv reward rewards return profit "
    "success sr sensitivity specificity correlation likelihood throughput speedup coverage"
)
COSTS = vocabulary(
    "time times seconds sec secs runtime cpu nfev nfe nfes fes afe evals evaluations"
)
LOWER = COSTS | vocabulary(
    "error errors err loss cost rmse mse mae mape regret gap igd gd distance makespan ert"
)
MEANS = vocabulary("mean avg ave aver average")
SPREADS = vocabulary("std sd stdev stddev dev deviation standard var variance se sem iqr ci ±")
ANNOTATIONS = SPREADS | vocabulary("rank ranks ranking p pvalue pval sig sign wilcoxon")
STATISTICS = MEANS | ANNOTATIONS | vocabulary("median best worst min max minimum maximum")
MEASURES = STATISTICS | HIGHER | LOWER | vocabulary("fitness value rate")

ROLES = {
    "method": vocabulary(
        "method algorithm algo alg solver optimizer optimiser classifier estimator model"
    ),
    "problem": vocabulary(
        "problem function func fun dataset benchmark instance task testproblem testfunction"
    ),
    "dim": vocabulary("dim dimension dimensionality"),
    "run": vocabulary("run trial rep repeat repetition replicate fold"),
    "seed": vocabulary("seed"),
    "value": vocabulary(
        "error value score result fitness accuracy mean meanerror objective cost loss"
    ),
    "measure": vocabulary("metric measure statistic stat indicator criterion criteria quantity"),
}
ASIDES = re.compile(
    "(remark|note|comment|description|type|class|category|group|family|budget|range|bound|domain"
    "|feature|attribute|sample)(e?s)?|(global|known|true)?(optimum|optimal)(value)?|f(min|opt|star)"
    "|bestknown|globalminimum"
)
SIZES = vocabulary("n m d k fe obj nobj objectives nvar vars variables")  # of a problem
COUNTER = re.compile(
    "(f|fn|fun|func|function|p|prob|problem|task|dataset|row|s|sr|serial)?"
    "(id|no|nr|num|number|index|idx)|unnamed0|"
)
REMARK = re.compile(r"[#*†`]|.*:|(\S+ ){3}|(?i:notes?|source|total|end)\b")
MISSING = re.compile(
    r"(?i)|(?:[+-]?nan|#?n/?a|n\.a\.|none|null|\?|[-\u2212\u2013\u2014]+)(?: ?(?:±|\+/-|\().*)?"
)
SIGNS = "-+=≈~*†‡•◦↑↓\u2212\u2013"  # of significance
TALLY = re.compile(r"\(?\d{1,3}( ?[-/|\u2013] ?\d{1,3}){1,2}\)?")
SIGNED = re.compile(rf"(?<=[\d%)]) ?(?:[{SIGNS}]+|\([{SIGNS}]\))$")
RANKED = re.compile(r"(± ?\S*\d|\)) ?\([\d.]+\)$")

# A summary's name has one of the first words, and no others but the second.
SUMMING = MEANS | vocabulary(
    "total sum median rank ranks ranking rankings win wins won ties losses better worse similar "
    "overall best count pvalue wilcoxon wtl score std sd geomean"
)
QUALIFYING = LOWER | vocabulary(
    "friedman friedmans s test final grand geometric of the no number all and vs order tie loss "
    "lose lost equal draw draws first place value values result results accuracy dev deviation "
    "standard aligned quade signed"
)
SUMMARY_SIGNS = re.compile(rf"(?i)[{SIGNS}/|\\ ()]+|r[-+\u2212]|p.?values?|[bw][/|][tesl][/|][ltw]")
ANY_SUMMING = re.compile("|".join(sorted(SUMMING)))


def word(cell: object) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(cell).lower())


def tokens(cell: object) -> list[str]:
    return re.findall(r"[^\W_]+|±", str(cell).lower())


def role_of(cell: object) -> str | None:
    forms = {re.sub("(s|name|id|no|number)$", "", word(cell)), word(cell)}
    return next((role for role, words in ROLES.items() if forms & words), None)


def is_measure(cell: object) -> bool:
    return bool(found := tokens(cell)) and MEASURES.issuperset(found)


def is_summary(label: str) -> bool:
    """Such as "Mean rank" or "+/=/-", but not "Sum squares"."""
    if SUMMARY_SIGNS.fullmatch(label):
        return True
    found = set(tokens(label)) if ANY_SUMMING.search(label.lower()) else set()
    return bool(found & SUMMING) and found <= SUMMING | QUALIFYING


def label_of(cell: object) -> str:
    """A name, without the apostrophe that keeps a spreadsheet from running it."""
    text = str(cell)
    return text[1:] if text[:1] == "'" and as_text(text[1:]) == text else text


def hint_of_higher(measure: str, context: Iterable[str]) -> str | None:
    """A name which suggests that higher is better. That of the measure outweighs the others."""
    for names, higher in (([measure], HIGHER | {"f1", "map"}), (list(context), HIGHER)):
        for name in names:
            if higher & {*tokens(name), word(name)}:
                return name
        if any(LOWER.intersection(tokens(name)) for name in names):
            return ""
    return None


def unmarked(cell: object) -> object:
    """A result without the sign of significance, or the rank after its deviation, that follows."""
    return RANKED.sub(r"\1", SIGNED.sub("", cell)) if isinstance(cell, str) else cell
