"""The words around a printed number: the label that it has, and any report of a failure."""

import itertools
import re
from collections.abc import Iterator

from pyforage.objectives.programs.suffixes import BRACKETED, is_unit

FAILURE = re.compile(
    r"""\b(?:fail(?:ed|s)|diverge[ds]|abort(?:ed|ing)|undefined|unavailable|invalid
    |(?:convergence|solver|solution|analysis|(?:simul|calcul|comput|evalu|iter|integr|alloc)ation
        |factori[sz]ation|measure(?:ment)?|mesh(?:ing)?|licen[cs]e|memory|numerical|internal
        |run|job|step|read|write|newton)\ failure(?=\W*$)  # a part's failure is a result
    |unconverged|singular\ matrix|skipped|timed\ out|fatal|n/a|cannot|can't|unable
    |out\ of\ (?:range|interval)|(?:could|did)(?:\ not|n't)
    |not\ (?:found|available|converged?|computed|calculated|defined|reached)
    |no\ (?:convergence|data|results?|solution|such|values?))\b
    |(?:^|[^\w\s])\s*failure\W*$
    |^\W*error\s*(?:[:!]|in\b(?!\ \w+\s*=))|\*error\b""",
    re.I | re.VERBOSE,
)
NONE_FAILED = re.compile(
    r"""(?<![\w.])(?<!step\ )(?<!case\ )(?<!rank\ )(?:0\ (?:[^\W\d]+s\ )?|no\ (?:[^\W\d]+\ )?)
        (?:failed|skipped|invalid|diverged|undefined|unconverged|aborted)\b
    |\b(?:failed|skipped|invalid)(?:\ [^\W\d]+s)?\s*[:=]?\ (?:0|none)\b(?![.,]\d)""",
    re.I | re.VERBOSE,
)
# Words after which a number counts steps or names a case, and so is no result.
COUNTER = r"(?:iter(?:ation)?|it|step|increment|cycle|epoch|pass|time|t)"
NUMBERED = re.compile(
    rf"\b(?:{COUNTER}|mode|case|subcase|set|node|element|table|frame|run|no|number|freq(?:uency)?"
    r"|layer|ply|station|section|segment|block|zone|region|surface|sample|trial)\W*$",
    re.I,
)
PROGRESS = re.compile(rf"\b(?:(?:at|in|after) )?{COUNTER}\W*\d[-+\d.e/]*", re.I)
FIELD_BREAK = re.compile(r"[,;:|=<>\]]")
WIDE_GAP = re.compile(r"\s\s|\t")
# These make another quantity even when they are set apart, as in "max: y = 9".
STATISTIC = re.compile(
    r"\b(max(?:imum)?|min(?:imum)?|mean|average|avg|median|rms|std|peak|target|allowable|limit)"
    r"\.?\s*[,:|\]]\s*$",
    re.I,
)
WORD = re.compile(r"[-+]?\.?\d[-+\d.e]*|[^\W\d][\w/^%°]*")
# These words leave a quantity what it is.
NEUTRAL = {"the", "final", "converged", "info", "debug", "note", "is", "was"}
NEUTRAL |= {"warn", "warning", "trace", "result", "results"}
DATE = re.compile(
    r"\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? )?(?:\d+ )?"
    r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) \d+"
)
OF_A_PART = re.compile(r"\b(?:ply|laminate|fib(?:re|er)|fatigue|buckling|material|weld)\b", re.I)
ASIDE = re.compile(r"^\W*(?:warning|note)\b|\bpassed\b", re.I)  # its failure is not the table's
# A sound run may have some parts of which these words hold.
ROUTINE = re.compile(r"failed|invalid|skipped|undefined|unconverged", re.I)
PARTS = (
    r"(?:plies|(?:layer|fib(?:re|er)|weld|bolt|member|part|element|cell|face|node|particle|point"
    r"|pixel|row|record|sample|test|request|packet)s)"
)
SOME_PARTS = rf"\b(?:(?:{ROUTINE.pattern}) {PARTS}|failed (?:ply|fib(?:re|er)|weld|bolt))\b"
OF_SOME_PARTS = re.compile(  # as ends "stress in failed plies" or "score (invalid rows dropped):"
    rf"(?:(?<=[\w)\]] )(?:in|of|over|excluding|including|without) (?:the )?{SOME_PARTS}"
    rf"|\({SOME_PARTS} (?:dropped|excluded|included|ignored|removed)\))(?=\s*[=:]?\s*$)",
    re.I,
)


def failures_in(text: str) -> Iterator[re.Match[str]]:
    """Find words that report a failure, other than a count of none, as "0 elements failed" is."""
    return FAILURE.finditer(NONE_FAILED.sub(lambda none: "_" * len(none[0]), text))


def failure_in(text: str) -> re.Match[str] | None:
    return next(failures_in(text), None)


def without_parts(before: str, label: str) -> str:
    """Give the text before a label, less any word that only says which parts the label is of.

    That is "failed" in "failed plies stress", for the label "stress" or "plies".
    """
    for found in re.finditer(SOME_PARTS, before + label, re.I):
        if found.start() < len(before) and not before[found.end() :].strip():
            return before[: found.start()]
    return before


def qualifiers(text: str, after_number: bool = False) -> str:
    """Give the words by which a text makes a label another, with # for each number."""
    kept: list[str] = []
    for word in WORD.findall(PROGRESS.sub(" ", DATE.sub(" ", text))):
        is_number = not (word[0].isalpha() or word[0] == "_")
        if is_number and kept:
            kept.append("#")
        elif not (is_number or word.lower() in NEUTRAL or (after_number and is_unit(word))):
            kept.append(word.lower())
        after_number = is_number
    return " ".join(kept)


def words_before(before: str, aligned: bool = False) -> str:
    """Give those that belong to a label, as "shear" does in "t = 3 s, shear stress".

    A label that has a number beside it may be `aligned` by wide gaps, which elsewhere part columns.
    """
    if not before.strip():
        return ""
    if aligned and (statistic := STATISTIC.search(before)):
        return statistic[1].lower()
    field = FIELD_BREAK.split(before)[-1]
    *others, own = WIDE_GAP.split(field)
    is_value = before.removesuffix(field).endswith(("=", ":"))  # as "ok" in "state = ok  y = 3"
    others = [part for part in others if part.strip()][is_value:] if aligned else []
    words = itertools.takewhile(lambda part: not re.search(r"\d", part), reversed(others))
    return qualifiers(" ".join([*reversed(list(words)), own]))


def words_after(after: str) -> str:
    """Give those that belong to a label, as "ratio" does in "stress ratio (%) = 51"."""
    label, *assigned = re.split("[=:]", after, maxsplit=1)
    if not label.strip():
        return ""
    label = BRACKETED.sub(lambda found: "" if is_unit(found[1]) else found[0], label)
    is_indexed = assigned and re.fullmatch(r"\W*\d+\W*", label)  # such as stress(2)
    return "#" if is_indexed else qualifiers(label)
