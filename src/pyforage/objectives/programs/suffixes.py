"""What follows a printed number: a unit, which is compared, or a scale factor, which is applied."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from pyforage.errors import real_number, shown, unknown
from pyforage.objectives.returns import EvaluationError

Suffixes = str | Mapping[str, float] | None  # the key `suffixes` of an output

MICRO = dict.fromkeys("u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}", 1e-6)
SI = {"P": 1e15, "T": 1e12, "G": 1e9, "M": 1e6, "k": 1e3, "h": 1e2, "d": 0.1, "c": 0.01, "m": 1e-3}
SI |= MICRO | {"n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18}
SPICE = {"meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3, "m": 1e-3}  # in any case
SPICE |= MICRO | {"n": 1e-9, "p": 1e-12, "f": 1e-15}

PREFIXABLE = re.compile(
    "[smgAKNJWCVFSTHLlBbtM\N{OHM SIGN}\N{GREEK CAPITAL LETTER OMEGA}]|mol|cd|Hz|Pa|[Oo]hms?|Wb|eV|"
    "bar|Wh|Ah|Nm|VA|rad|sec|lm|lx|Bq|Gy|Sv|cal|bit|bps"
)
OTHER_UNITS = re.compile(
    "%|°[CF]?|deg[CF]?|dB[a-zA-Z]?|pp[mbt]|[KMGT]iB|KB|mins?|secs|h|hrs?|d|in|ft|mi|mil|[pk]si|lbf?|"
    "lbs|oz|mph|rpm|atm|hp|[Tt]orr|mmHg|Å"
)
SPELT_UNITS = re.compile(
    "(?:giga|mega|kilo|centi|milli|micro|nano|pico)?(?:second|minute|hour|day|week|year|met(?:er|re)|"
    "gram|ton(?:ne)?|lit(?:er|re)|volt|amp(?:ere)?|watt|joule|newton|pascal|hertz|kelvin|farad|ohm|"
    "byte|degree|radian|percent|inch|inche|feet|mile|pound|micron)s?",
    re.I,
)
# These units have a prefix that is not written as SI writes it.
OTHERWISE_PREFIXED = re.compile(
    "K(?:Hz|N|Nm|Pa|[Oo]hms?|Wh?|VA?|J|[gmB]|bps)|[KMGT]iB|"
    f"(?i:(?=giga|mega|kilo|centi|milli|micro(?!ns?$)|nano|pico){SPELT_UNITS.pattern})"
)
SUFFIX = re.compile(r"(\s*)[\[(]?((?:[^\W\d_]|[%°])[^\s,;|()\[\]=:]*)(\s*[=:])?")
BRACKETED = re.compile(r"[\[(]\s*([^\s()\[\]]+)\s*[\])]")
IN_LABEL = re.compile(  # as in "time (ms) = 980", "time (ms) ... 980" or "times (ms) = 950 980"
    rf"{BRACKETED.pattern}(?:\s*[=:][-+\d.eE\s,]*|[\s.]*)$"
)
NEXT_SIDE = re.compile(r"[xX\N{MULTIPLICATION SIGN}]\d")  # as in 640x480
FACTOR = re.compile(r"[^/*·.^\d²³-]*")  # the first of a compound unit, such as mm in mm^2/s
LINKING_WORDS = {"at", "after", "and", "for", "from", "is", "of", "on", "to", "with"}
# Each of these is a scale factor where it touches a number, unless its line speaks of the unit.
ALSO_UNITS = {
    "K": re.compile(
        r"(?i:temp|kelvin|ambient|melting|boiling|hot.?spot)"
        r"|\b[dΔ]?T(?:\d+|_\w+|max|min|in|out|wall|amb|ref|avg|mean|[cghjmsw])?\b"
    ),
    "T": re.compile(r"(?i:field|flux|tesla|induction)|\bB(?:\d|_\w+|max|min)?\b"),
    "G": re.compile(
        r"(?i:accel|shock|vibration|gravit|g.(?:force|load)|load.factor|field|flux|gauss)"
        r"|\bB(?:\d|_\w+|max|min)?\b"
    ),
    "M": re.compile(r"(?i:conc|molar)"),
}
SCALE_FACTOR = re.compile(r"(?i:meg(?:ohms?|hz)?|thousand|[mb]illion)|[kunpfµμG]")
STATISTIC = re.compile(  # which ends a field, as in "t = 3 p 0.05" or "mean = 3 n 40"
    r"\s+(?:p\s*[<>]?\s*(?:0?\.\d+|\d(?:\.\d+)?e-\d+|[01](?:\.0+)?)|n\s+\d+)\s*(?:$|[,;)])"
)
TWO_PAIRS = re.compile(r"\s+([kunpf])\s+[-+]?[\d.]+(?:e[-+]?\d+)?(\s+([^\W\d]\w*)\s+[-+]?\.?\d.*)")
OF_A_CIRCUIT = re.compile(  # whose values are often written with a lone scale factor
    r"(?i:resist|capac|induct|imped|freq|bandwidth|current|volt|charge|power|delay|time|rise|fall"
    r"|width|length|load|\b(?:res|cap|ind|bw|gbw|t[dprf]\w?)\b|\b[rclvif](?:\d+|_\w+|in|out)\b)"
    r"|\b[RCLVIW]\w{0,2}\b"
)
IN_PLACE_OF_POINT = re.compile(r"(meg|[^\W\d_])(\d+)", re.I)  # as in 4k7


class Quantity(NamedTuple):
    """A quantity is a number with the unit that is left: "" for none, and None if unknown."""

    number: float
    unit: str | None


def read_suffixes(given: Any) -> Suffixes:
    if given is None or given in ("spice", "si"):
        return given  # type: ignore[no-any-return]
    if isinstance(given, str):
        raise ValueError(unknown("suffixes", given, ("spice", "si")) + ", or give a table")
    if not isinstance(given, Mapping) or not given:
        raise TypeError(
            f'suffixes must be "spice", "si" or a table such as {{ ms = 1e-3, s = 1 }}, '
            f"not {shown(given)}"
        )
    table = {}
    for suffix, factor in given.items():
        found = SUFFIX.fullmatch(suffix) if isinstance(suffix, str) else None
        if not found or found[2] != suffix:
            raise ValueError(f"a suffix must be one word such as ms or %, not {shown(suffix)}")
        table[suffix] = real_number(f"the factor of {suffix!r}", factor)
        if not 0 < abs(table[suffix]) < math.inf:
            raise ValueError(f"the factor of {suffix!r} must be finite and not 0")
    return table


def first_factor(unit: str) -> str:
    return unit[: next(FACTOR.finditer(unit)).end()]


def is_unprefixed(unit: str) -> bool:
    return any(kind.fullmatch(unit) for kind in (PREFIXABLE, OTHER_UNITS, SPELT_UNITS))


def is_unit(word: str) -> bool:
    head = first_factor(word)
    is_prefixed = head[:1] in SI and PREFIXABLE.fullmatch(head[1:])
    return bool(is_unprefixed(head) or is_prefixed or OTHERWISE_PREFIXED.fullmatch(head))


def unit_in(label: str) -> str:
    """Give the unit that a label has in brackets, as "time (ms)" has, or "" for none."""
    return next((word for word in reversed(BRACKETED.findall(label)) if is_unit(word)), "")


def suffix_of(after: str) -> tuple[str, bool]:
    """Give the word that follows a number and qualifies it, and whether it touches the number."""
    found = None if NEXT_SIDE.match(after) else SUFFIX.match(after)
    if found and not (found[1] and (found[3] or found[2] in LINKING_WORDS)):
        is_preposition = found[1] and found[2] == "in" and after[found.end() :].strip(" .,;)]")
        if not is_preposition:
            return found[2].rstrip(".!"), not found[1]
    return "", False


def names_next(label: str, after: str) -> bool:
    """Say whether the letter `after` a labelled number is the next one's name, and no factor."""
    if OF_A_CIRCUIT.search(label):
        return False
    if pairs := TWO_PAIRS.match(after):
        first, rest, second = pairs.groups()
        is_suffix = is_unit(second) or second in SI or SCALE_FACTOR.fullmatch(second)
        return bool(not is_suffix or (second != first and STATISTIC.match(rest)))
    return bool(STATISTIC.match(after))


def times(digits: str, factor: float) -> float:
    return float(Decimal(digits) * Decimal(repr(factor)))


def with_suffix(number: float, digits: str, before: str, after: str, given: Suffixes) -> Quantity:
    """Read the number that is printed as `digits`, between `before` and `after` on its line."""
    suffix, touches = suffix_of(after)
    if not suffix and (labelled := IN_LABEL.search(before)) and is_unit(labelled[1]):
        suffix = labelled[1]
        if len(suffix) == 1 and isinstance(given, str):  # in a label, m is no scale factor
            return Quantity(number, suffix)
    if not suffix:
        return Quantity(number, None if isinstance(given, Mapping) else "")
    printed = shown(digits + suffix if touches else f"{digits} {suffix}")
    parted = (
        IN_PLACE_OF_POINT.fullmatch(suffix) if touches and digits.lstrip("+-").isdigit() else None
    )
    if parted and suffix in ("m2", "m3") and given != "spice":
        parted = None
    if isinstance(given, Mapping) and suffix in given:
        return Quantity(times(repr(number), given[suffix]), None)
    if given is None:
        if parted or is_scale_factor(suffix, touches, before):
            remedy = ways_to_scale(parted[1] if parted else suffix, touches)
            if not parted:
                remedy += f', or if it is a unit, say suffixes = {{ "{suffix}" = 1 }}'
            raise EvaluationError(f"{printed} may have a scale factor; apply it with {remedy}")
        known = touches or is_unit(suffix) or suffix in ALSO_UNITS
        singular = suffix.lower().removesuffix("s") if SPELT_UNITS.fullmatch(suffix) else suffix
        return Quantity(number, singular if known else None)
    if parted and parted[1] in "Rr":  # a resistor's 4R7
        return Quantity(float(f"{digits}.{parted[2]}"), None)
    if parted:
        suffix, number = parted[1], float(f"{digits}.{parted[2]}")
    if isinstance(given, Mapping):
        scale = (given[suffix], "") if suffix in given else None
    else:
        scale = spice_scale(suffix, touches) if given == "spice" else si_scale(suffix, touches)
    if scale is None:
        raise EvaluationError(
            f"{printed} has a suffix that suffixes does not settle; list each with its factor, as "
            f'in suffixes = {{ "{suffix}" = 1 }}'
        )
    factor, unit = scale
    known = isinstance(given, str) and (not unit or is_unit(unit))
    return Quantity(times(repr(number), factor), unit if known else None)


def ways_to_scale(suffix: str, touches: bool) -> str:
    """Name the values of `suffixes` that apply this suffix, each with the factor that it gives."""
    scales = {"spice": spice_scale(suffix, touches), "si": si_scale(suffix, touches)}
    ways = [f'"{name}" ({scale[0]:g})' for name, scale in scales.items() if scale and scale[0] != 1]
    if suffix in ("R", "r"):
        ways = ['"spice"']
    return "suffixes = " + (" or ".join(ways) or f'{{ "{suffix}" = ... }}')


def is_scale_factor(suffix: str, touches: bool, before: str) -> bool:
    if suffix in ALSO_UNITS:
        return (touches or not is_unit(suffix)) and not ALSO_UNITS[suffix].search(before)
    return bool(SCALE_FACTOR.fullmatch(suffix)) or (touches and suffix in ("U", "P"))


def spice_scale(suffix: str, touches: bool) -> tuple[float, str] | None:
    """Give the factor and the unit after it, or None where SPICE's dialects or SI disagree."""
    lowered = suffix.lower()
    prefix = next((prefix for prefix in SPICE if lowered.startswith(prefix)), "")
    unit = suffix[len(prefix) :]
    if suffix in ("x", "X", "a") or (suffix[0] == "M" and prefix == "m" and unit):
        return None  # mega or atto in some dialects; and MHz would be millihertz
    if not prefix:
        return 1.0, suffix
    if len(suffix) > 1 and is_unprefixed(suffix) and prefix != "mil":  # such as Pa or min
        return 1.0, suffix
    if not unit:
        return (SPICE[prefix], "") if touches or not is_unit(suffix) else None
    return (SPICE[prefix], unit) if is_unit(unit) or is_unit(unit.capitalize()) else None


def si_scale(suffix: str, touches: bool) -> tuple[float, str] | None:
    """Give the factor and the unit after it, or None if the suffix could be read in two ways."""
    head = first_factor(suffix)
    if suffix in SI and suffix not in "hd":  # a lone m, T or M that stands apart may be a unit
        return (SI[suffix], "") if touches or not is_unit(suffix) else None
    if (suffix == "K" and touches) or OTHERWISE_PREFIXED.fullmatch(head):
        return None
    if head[:1] in SI and PREFIXABLE.fullmatch(head[1:]) and not is_unprefixed(head):
        has_power = re.match(r"\^|\*\*|-?\d|[²³]", suffix[len(head) :])
        return None if has_power else (SI[head[0]], suffix[1:])
    if is_unprefixed(head) or not (suffix[0] in SI or SCALE_FACTOR.fullmatch(suffix)):
        return 1.0, suffix
    return None
