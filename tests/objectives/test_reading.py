"""Numbers as solvers print them, and outputs wherever they stand."""

import contextlib
import io
import json
import math
import random
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ordinary_logs import OrdinaryLogs
from printed_logs import Logs

from pyforage import EvaluationError
from pyforage.objectives.programs import output_text, printed_numbers
from pyforage.objectives.programs.output_text import OutputText
from pyforage.objectives.programs.placeholders import check_spelling, fill
from pyforage.objectives.programs.reading import Outputs, read_entry
from pyforage.objectives.programs.rows import fields_of

FINITE = st.floats(allow_nan=False, allow_infinity=False, min_value=-1e308, max_value=1e308)


def find(content, **entry):
    content = content if isinstance(content, bytes) else content.encode()
    return read_entry(entry).read([OutputText(io.BytesIO(content), "it")]).printed.quantity.number


def read_quantity(text):
    return printed_numbers.read_quantity(text).number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.0D+03", 1e3),
        ("1.0-100", 1e-100),
        ("-.5q1", -5),
        ("+12.", 12),
        ("\u22123.5", -3.5),
        ("12.5mm", 12.5),
        ("2.1E+02 N/mm^2", 210),
        ("3dB,", 3),
        ("4eV", 4),
        ("45%", 45),
        ("20 °C", 20),
        ("7 [kg]", 7),
        ("3 1/s", 3),
        ("(1.5).", 1.5),
    ],
)
def test_a_number_is_read_as_it_is_printed(text, number):
    assert read_quantity(text) == number


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        (["NaN", "-nan(ind)", "Infinity", "1.#INF00", "1e999"], "not finite"),
        (["********", "1.0***"], "overflowed"),
        (["1,5", "1,234.5", "1.0e+00,2.0e-01"], "comma"),
        (["", "failed", "1.5E", "1.5E+", "1.5 E+03", "1.2.3", "2024-100", "1 2"], "not a number"),
        (["4.7k", "10Meg", "2u", "2.5G", "3M", "4k7", "4R7", "4.7 k"], "scale factor"),
        (["0m1.234s", "1.5x10^3", "0x1F", "1+2j", "12:30", "1/2"], "not a number"),
    ],
)
def test_what_could_be_misread_is_a_failure(texts, said):
    for text in texts:
        with pytest.raises(EvaluationError, match=said):
            read_quantity(text)


def as_fortran(number, letter):
    mantissa, exponent = f"{number:.16E}".split("E")
    return mantissa + (letter if len(exponent) < 4 else "") + exponent


@settings(max_examples=200)
@given(FINITE, st.sampled_from("EDdQ"), st.sampled_from(["", " mm", "MPa", " kg/m3", "%", ";"]))
def test_any_double_comes_back_from_any_spelling(number, letter, unit):
    assert read_quantity(repr(number) + unit) == number
    assert read_quantity(as_fortran(number, letter) + unit) == number


@settings(max_examples=100)
@given(st.lists(FINITE, min_size=1, max_size=5), st.sampled_from(["", " ", ",", ", ", "\t", ";"]))
def test_any_row_comes_back_even_with_its_columns_run_together(numbers, between):
    texts = [as_fortran(number, "E") for number in numbers]
    line = (between or " ").join(texts)
    line = line if between else line.replace(" -", "-")
    assert list(map(read_quantity, fields_of(line))) == numbers


@settings(max_examples=300)
@given(st.text("0123456789+-.,eEdD* naif#%k\u0663", max_size=10) | st.text(max_size=10))
def test_any_text_gives_a_finite_number_or_a_failure(text):
    with contextlib.suppress(EvaluationError):
        number = read_quantity(text)
        assert math.isfinite(number)
        with contextlib.suppress(ValueError):
            assert number == float(text)


@settings(max_examples=200)
@given(FINITE)
def test_a_bare_placeholder_in_a_template_fits_twenty_columns(number):
    written = fill("{t}", {"t": number}, narrow=True)
    assert len(written) <= 20
    assert float(written) == pytest.approx(number, rel=1e-12, abs=0)
    assert written == repr(number) or len(repr(number)) > 20


TABLE = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

        39  1.0E-06  2.0E-06  3.0E-06

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01
 ------------------------------------
      node  vx vy vz
 2 nodes have been left out
        39  1.0E-03-2.0E-03  3.0-100 L
        40  4.0E-03  5.0E-03  6.0E-03
 mass = 12.5 kg
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_column_is_taken_from_the_first_row_after_the_last_heading(encoding, line_end):
    content = (TABLE + "Größe: 4 µm\n").replace("\n", line_end).encode(encoding)
    row = [find(content, after="displacements", column=k) for k in (1, 2, 3, 4)]
    assert row == [39, 1e-3, -2e-3, 3e-100]
    assert find(content, after="TIP  and time") == 39
    assert find(content, after="mass") == find(content, regex=r"mass = (.*)$") == 12.5
    assert find(content, regex=r"Größe: (\S+) µm") == 4
    assert find(content, regex=r"time\s+(\S+)") == 1


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("U\n 1 2.0 3.0\nU\n", "no line of numbers follows"),
        ("U\n 1 NaN NaN\n 2 1.0 1.0", "not finite"),
        ("U\n 1****************  7.0\n 2 1.0 1.0", "overflowed"),
        ("U\n****************\n 2 1.0 1.0", "overflowed"),
        ("U\n 1 2.0\n 2 1.0 1.0", "no column 3"),
        ("U\n 1 2,5 3,5\n 2 1 1", "comma"),
        ("U\n1,2,,4", "not a number"),
        ("V\n 1 2 3", "does not hold 'U' as whole words"),
        ("", "does not hold"),
    ],
)
def test_a_bad_row_is_never_passed_over_for_another(content, said):
    with pytest.raises(EvaluationError, match=said):
        find(content, after="U", column=3)


@pytest.mark.parametrize("line", ["x1 = 12.5", "x1 (kg) = 12.5", "x1 [N/m]: 12.5", "x1=12.5, y=3"])
def test_a_name_is_not_found_within_another(line):
    assert find(f"{line}\nx10 = 3\nmax1 = 4\nx1_margin = 5\n7 8\n", after="x1") == 12.5


@pytest.mark.parametrize(
    ("given", "said"), [("failed", "not a number"), ("1,5", "comma"), ("1,234.5", "comma")]
)
def test_what_a_name_is_set_to_is_read_or_refused(given, said):
    for after in ("mass", "mass ="):
        with pytest.raises(EvaluationError, match=said):
            find(f"mass = {given}\n1 2 3\n", after=after)


@pytest.mark.parametrize("heading", ["U =", "U: node x", "U =======", "U (mm):"])
def test_a_heading_may_have_a_sign(heading):
    assert find(f"{heading}\n\n7 8\n", after="U") == 7


def test_a_regex_does_not_lose_an_exponent():
    with pytest.raises(EvaluationError, match=r"takes only '1\.5' of '1\.5E-03'"):
        find("f = 1.5E-03", regex=r"f = ([\d.]+)")
    assert find("f = 1.5E-03", regex=r"f = ([\d.]+)E") == 1.5
    assert find("f = 1.5eV", regex=r"f = ([\d.]+)") == 1.5


def test_a_match_is_found_whole_wherever_a_window_ends(monkeypatch):
    monkeypatch.setattr(output_text, "WINDOW", 1024)
    monkeypatch.setattr(output_text, "MARGIN", 256)
    for before in range(0, 2200, 7):
        content = "x = 1\n" + "é" * (before // 2) + "\nx = 123456.75\nmax = 9\n" + "." * 1500
        assert find(content, regex=r"^x = (\S+)") == 123456.75
        assert find(content.replace("x = 123", "é:\n123"), after="é:") == 123456.75


def test_a_large_file_is_not_held_in_memory(tmp_path):
    with (tmp_path / "large").open("w+b") as file:
        file.write(b"\n\nmass = 2\n" + b" 1 2.0 3.0 4.0\n" * 2_000_000)
        search, text = read_entry({"regex": r"mass = (\S+)"}), OutputText(file, "large")
        tracemalloc.start()
        reading = search.read([text])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert reading.place() == "line 3 of large: mass = 2"
        assert reading.printed.quantity.number == 2
    assert peak < text.size / 4


def test_a_regex_that_runs_away_is_stopped(monkeypatch):
    monkeypatch.setattr(output_text, "SEARCH_SECONDS", 0.05)
    with pytest.raises(ValueError, match="ran away"):
        find("a" * 5000 + "!", regex="(a|aa)+$")


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"regx": "a"}, "'regx'.*'regex'"),
        ({"regex": "(a"}, "not valid"),
        ({"regex": "((a{999}){999}){999}"}, "too large"),
        ({"regex": "\bmass"}, "single quotes"),
        ({"regex": "a", "after": "b"}, "exactly one"),
        ({"file": "a"}, "exactly one"),
        ({"regex": "a", "column": 2}, "column goes with after"),
        ({"after": "a", "column": 0}, "at least 1"),
        ({"after": " "}, "some text"),
        ({"after": "a", "file": "../secret"}, "within the evaluation's folder"),
        ({"after": "a", "file": "/secret"}, "within the evaluation's folder"),
        ({"formula": "2 * widht"}, "'widht'.*'width'"),
        ({"formula": "sag + 1"}, "sag -> sag"),
        ("2 * width", "must be a table"),
        ({"after": "a", "suffixes": "SPICE3"}, "unknown suffixes"),
        ({"after": "a", "suffixes": {"ms": "1e-3"}}, "must be a number"),
        ({"after": "a", "suffixes": {"m s": 1}}, "one word"),
        ({"formula": "1", "suffixes": "si"}, "reads no suffixes"),
        ({"after": "a", "curve": 2}, r"such as \[1, 2\]"),
        ({"after": "a", "curve": [0, 1]}, "at least 1"),
        ({"regex": "a", "curve": [1, 2]}, "takes no regex"),
    ],
)
def test_a_mistaken_output_is_named(entry, said):
    with pytest.raises((ValueError, TypeError), match=said):
        Outputs({"sag": entry}).formulas(["width"])


def test_no_log_of_10_000_is_misread_and_every_plain_one_is_read():
    logs, plain, refused = Logs(1), 0, 0
    for log in (logs.log() for _ in range(10_000)):
        plain += log.plain
        try:
            number = find(log.text, **log.entry)
        except EvaluationError:
            refused += 1
            assert not log.plain, log
        else:
            assert log.right is not None, log
            assert math.isclose(number, log.right, rel_tol=1e-9), log
    assert min(plain, refused) > 3000


@pytest.mark.parametrize(
    ("content", "entry", "number"),
    [
        ("gain at each frequency\nhz db\n1000 31.5", {"after": "gain", "column": 2}, 31.5),
        ("volume for set ALL and time 0.1E+01\n\n 1.92E+05", {"after": "volume"}, 1.92e5),
        ("volume at time = 1.0\n 12.5 litres", {"after": "volume"}, 12.5),
        ("Mesh\n1204 nodes", {"after": "Mesh"}, 1204),
        ("U at x = 0.5\n3 4", {"after": "U"}, 3),
        ("log:\n3 warnings", {"regex": r"log:\s+(\d+) warnings"}, 3),
        ("a 1\nmass = 12.5 kg", {"regex": r"(?<=mass = )[\d.]+"}, 12.5),
        ("a 1\nmass = 12.5\nb", {"regex": r"(?<=\nmass = )(\S+)(?=\nb)"}, 12.5),
        ("mass = 12.5", {"regex": r"(x)?mass = (\S+)"}, 12.5),
        ("Step 3\n12.5", {"after": "Step"}, 12.5),
        ("time = 0.5\n1 2 3", {"after": "time", "column": 3}, 3),
        ("Case: cruise\n1 2\n3 4", {"after": "Case", "column": 2}, 2),
        ("time taken\n0.02 seconds", {"after": "time"}, 0.02),
        ("tests\npassed failed\n10 2", {"after": "tests", "column": 2}, 2),
        ("norms\niter error\n1 0.5", {"after": "norms", "column": 2}, 0.5),
        ("Writing forces\n\nNodal forces\n1 2", {"after": "forces", "column": 2}, 2),
        ("mass = 9\nfinal mass = 3", {"after": "mass"}, 3),
        ("initial mass = 9\nbest mass = 3", {"after": "mass"}, 3),
        ("iter 1 mass = 9\niter 2 mass = 3", {"after": "mass"}, 3),
        ("SCF energy = 9\ntotal energy = 3", {"regex": r"energy = (\S+)"}, 3),
        ("mass = 9\nadded mass = 3", {"regex": r"^\s*mass\s*[=:]\s*(\S+)"}, 9),
        ("temperature = 300K", {"after": "temperature"}, 300),
        ("field = 1.5T", {"after": "field"}, 1.5),
        ("area = 12m2", {"after": "area"}, 12),
        ("x = 3 n = 4", {"after": "x"}, 3),
        ("x = 1,2,3", {"after": "x"}, 1),
        ("U\nnode,u\n3,25", {"after": "U"}, 3),
        ("U\n7 25.12.2026 1.5", {"after": "U", "column": 3}, 1.5),
        ("U\n1\t\t2.5\t\t3", {"after": "U", "column": 2}, 2.5),
        ("U\n  1  2.5\n  2  3.5  4.5", {"after": "U", "column": 2}, 2.5),
        ("loss = -3.5", {"regex": r"loss = -([\d.]+)"}, 3.5),
        ("load = 4.7k", {"regex": r"load = ([\d.]+)k"}, 4.7),
        ("range 3-5 mm", {"regex": r"(\d+) mm"}, 5),
        ("f = 1.23456", {"regex": r"f = (\d+\.\d\d)"}, 1.23),
        ("at 1.5, 2.5", {"regex": r"at ([\d.]+)"}, 1.5),
        ("   1.2500100.2500", {"regex": r"^.{9}(.{8})"}, 100.25),
        ("   1.2500100.2500", {"regex": r"^(.{9})"}, 1.25),
        ("failed = 3", {"regex": r"failed = (\d+)"}, 3),
    ],
)
def test_what_only_resembles_a_doubt_is_read(content, entry, number):
    assert find(content + "\n", **entry) == number


@pytest.mark.parametrize(
    ("content", "entry", "said"),
    [
        ("s = 1\nshear s = 2", {"after": "s"}, r"'s = 1' and, later, 'shear s = 2'.*regex = '\^"),
        ("max s = 1\nmin s = 2", {"after": "s"}, "could be meant"),
        ("s\n1 2\nreaction s\n3 4", {"after": "s"}, "could be meant"),
        ("s = 1\nmax_s = 2", {"regex": r"s = (\S+)"}, "start the regex with"),
        ("s failed\n1 2", {"after": "s"}, "reports a failure"),
        ("s\nError: no pivot\n1 2", {"after": "s"}, "comes between"),
        ("s:\nmass = 3\n1 2", {"after": "s"}, "comes between"),
        ("s:\n3 warnings", {"after": "s"}, "counts something else"),
        ("s =\n3 warnings", {"regex": r"s =\s*(\S+)"}, "counts something else"),
        ("s fehlt\n0.4 s", {"after": "s fehlt", "column": 3}, "no column 3"),
        ("gain fehlt\n0.4 s", {"after": "gain"}, "gives a time"),
        ("s ...... 12.5\n1 2", {"after": "s"}, "a number of its own"),
        ("s at 1 kHz = 12.5\n1 2", {"after": "s"}, "a number of its own"),
        ("s\n3,25mm", {"after": "s"}, "comma"),
        ("s\n| 3,25 | 4 |", {"after": "s"}, "comma"),
        ("s = 1 h 30 min", {"after": "s"}, "only the start"),
        ("s = 1.5 + 2j", {"after": "s"}, "only the start"),
        ("s = \u20130.8", {"regex": r"s\D*([\d.]+)"}, "takes only"),
    ],
)
def test_a_doubt_is_named(content, entry, said):
    with pytest.raises(EvaluationError, match=said):
        find(content + "\n", **entry)


@pytest.mark.parametrize(
    ("suffixes", "numbers"),
    [
        (
            "spice",
            {"2.5G": 2.5e9, "1Meg": 1e6, "3M": 3e-3, "4K7": 4700, "4R7": 4.7, "1mil": 25.4e-6},
        ),
        ("spice", {"850mV": 0.85, "2MEGHZ": 2e6, "1.5V": 1.5, "3 dB": 3, "5 Pa": 5, "7": 7}),
        ("spice", dict.fromkeys(["1MHz", "2x", "5 m", "3 nodes"])),
        ("si", {"3M": 3e6, "980 ms": 0.98, "850m": 0.85, "2 min": 2, "3 hPa": 300, "5 km/h": 5000}),
        ("si", dict.fromkeys(["5 m", "4 mm^2", "1Meg", "4.7K", "2 T"])),
        ({"ms": 1e-3, "s": 1, "%": 0.01}, {"980 ms": 0.98, "1.2s": 1.2, "3": 3, "2 min": None}),
        ({"G": 1, "%": 0.01}, {"2.5G": 2.5, "45%": 0.45, "45 at x": 45}),
    ],
)
def test_suffixes_are_applied_or_refused(suffixes, numbers):
    for text, number in numbers.items():
        for entry in ({"after": "y"}, {"regex": r"y = (\S+)"}, {"regex": r"y = ([\d.]+)"}):
            if number is None:
                with pytest.raises(EvaluationError, match="does not settle"):
                    find(f"y = {text}\n", suffixes=suffixes, **entry)
            else:
                assert find(f"y = {text}\n", suffixes=suffixes, **entry) == number


def test_a_unit_in_the_label_counts_as_a_suffix():
    assert find("elapsed (ms) = 980\n", after="elapsed", suffixes="si") == 0.98


def test_a_label_is_found_in_the_consoles_code_page(monkeypatch):
    monkeypatch.setattr(output_text, "legacy_encodings", lambda: ["cp1252", "cp850"])
    for encoding in ("cp1252", "cp850"):
        assert find("Größe = 4\n".encode(encoding), after="Größe") == 4


@pytest.mark.parametrize(
    ("content", "regex", "said"),
    [
        ("y = 0.5\ny = -0.3", r"y = ([\d.]+)", "misses the later"),
        ("y =  0.5 mm\ny = -0.3 mm", r"^y =\s+([\d.]+) mm", "misses the later"),
        ("y = 0.5\ny = 3e-05", r"y = (\d+\.\d+)", "misses the later"),
        ("y = nan\nz = 4", r"y\D*([\d.]+)", "passes over 'nan'"),
        ("y = ******, z = 4", r"y.*?([\d.]+)", "passes over"),
        ("y = 1.#INF", r"y = ([\d.]+)", "not a number"),
        ("y = -1.#IND00", r"y = ([-+\d.e]+)", "not a number"),
        ("y = 1:23.45", r"y = ([\d.]+)", "only the start"),
    ],
)
def test_a_regex_takes_no_other_number_for_one_that_it_cannot_match(content, regex, said):
    with pytest.raises(EvaluationError, match=said):
        find(content, regex=regex)


@pytest.mark.parametrize(
    ("content", "regex"),
    [
        ("y = 4 mm\ny = -3 in", r"y = (\S+) mm"),
        ("y = -3\ny = 4", r"y = ([\d.]+)"),
        ("y = nan, z = 4", r"y = \S+ z = (\S+)"),
        ("y = nan, z = 4", r"y.*z = (\S+)"),
        ("y *** 4", r"y[ *]+(\S+)"),
        ("y = 4:23.45", r"y = (\d+):"),
    ],
)
def test_a_regex_may_pass_over_what_is_not_its_number(content, regex):
    assert find(content, regex=regex) == 4


@pytest.mark.parametrize("unit", ["KHz", "KN", "Kohm", "KB", "MiB", "milliseconds"])
def test_si_does_not_drop_a_prefix_that_is_written_otherwise(unit):
    with pytest.raises(EvaluationError, match="does not settle"):
        find(f"y = 5 {unit}", after="y", suffixes="si")
    assert printed_numbers.read_quantity("5", after=f" {unit}").unit


@pytest.mark.parametrize("heading", ["load at failure", "load, cycles to failure"])
def test_a_heading_may_speak_of_a_part_s_failure(heading):
    assert find(f"{heading}\n1 2.5", after="load", column=2) == 2.5
    with pytest.raises(EvaluationError, match="reports a failure"):
        find("load convergence failure\n1 2.5", after="load", column=2)


def test_a_whole_array_is_written_in_full_on_one_line():
    array = np.geomspace(1e-3, 0.7, 1200).reshape(2, -1)
    assert json.loads(text := fill("{t}", {"t": array})) == array.tolist()
    assert "\n" not in text


def test_every_ordinary_log_is_read_with_or_without_colours():
    logs = OrdinaryLogs(1)
    for log in (logs.log() for _ in range(1500)):
        assert find(log.text, **log.entry) == log.right, log
        assert find(coloured(log.text, logs), **log.entry) == log.right, log


def coloured(text, chance):
    codes = ["", "", "\x1b[0m", "\x1b[1;32m", "\x1b[38;5;208m", "\x1b(B\x1b[m", "\x1b[K"]
    return re.sub(r"\b", lambda _: chance.choice(codes), text)


def test_colours_hide_no_doubt_and_give_no_number():
    chance = random.Random(0)
    for content in ("y failed\n1 2", "y = 1\nmax y = 2", "y = 2.5G", "y = 3,25"):
        with pytest.raises(EvaluationError):
            find(coloured(content, chance), after="y")
    with pytest.raises(EvaluationError, match="colour"):
        find("y = \x1b[31mnone\x1b[0m", regex=r"y\D*(\d+)")
    assert find("y\n1\x1b[4C2", after="y", column=2) == 2
    assert find("y = \x1b[32m1.5\x1b[0m", regex=r"y = \x1b\[32m([\d.]+)") == 1.5


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        ("ply stress failure\n2.5", {"after": "stress"}),
        ("ply max stress failed\n1 2.5 0", {"after": "stress", "column": 2}),
        ("id failed stress\n7 3 2.5", {"after": "stress", "column": 3}),
        ("stress (2 plies failed) = 2.5", {"regex": r"stress.*= (\S+)"}),
        ("Mon Jan 3 y = 5\nTue Jan 4 y = 2.5", {"after": "y"}),
        ("Forces, Re = 1e6\n2.5 3", {"after": "Forces"}),
        ("section 2.5x100", {"regex": r"section ([\d.]+)"}),
        ("y (mm) = 2.5\ny (in) = 0.1", {"after": "y (mm)"}),
        ("y (in)  y (mm)\n0.1  2.5", {"after": "y", "column": 2}),
        ("y (ms) = 980\ny (s) = 2.5", {"after": "y", "suffixes": "si"}),
        ("y = 2.5\ny (%) = 12", {"after": "y ="}),
        ("max  y = 9\ny = 2.5", {"after": "y"}),
    ],
)
def test_a_header_or_a_settled_label_is_read(content, entry):
    assert find(content + "\n", **entry) == 2.5


@pytest.mark.parametrize(
    "report", ["y failed", "y failure", "y failed again", "y failed (step 3)", "y solver failure"]
)
def test_a_report_with_as_many_words_as_the_row_has_columns_is_no_header(report):
    row = " ".join(["14", "27", "5", "8"][: len(report.split())])
    with pytest.raises(EvaluationError, match="reports a failure"):
        find(f"{report}\n{row}\n", after="y")


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"y = 3\n{lead}y = 9"
            for lead in ("max  ", "max\t", "a = 1  shear   ", "max: ", "[rms] ")
        ),
        "y (mm) = 3\ny [in] = 0.118",
        "y = 3\ny (%) = 12",
        "y = 3 (shear y ignored)\n14 27",
        "y (mm)\n3\n\ny (in)\n0.118",
        "y (mm)  y (in)\n3  0.118",
    ],
)
def test_a_rival_label_is_refused_however_it_is_set_out(content):
    for entry in [{"after": "y"}] + [{"regex": r"y = (\S+)"}] * content.endswith("9"):
        with pytest.raises(EvaluationError, match="could be meant"):
            find(content + "\n", **entry)


@pytest.mark.parametrize("text", ["100 200", "100 200 px", "100 200.5", "100,25", "100 200 300"])
def test_the_regex_that_is_advised_for_two_numbers_reads_the_first(text):
    with pytest.raises(EvaluationError) as refusal:
        find(f"y = {text}\n", after="y")
    advised = re.search("followed by (.*) does", str(refusal.value))[1]
    assert find(f"y = {text}\n", regex=f"y = {advised}") == 100


@pytest.mark.parametrize(
    "text", ["3K", "3 G", "3M", "3T", "3Meg", "3 thousand", "3P", "3k0", "3R0"]
)
def test_each_suffixes_that_is_advised_works(text):
    with pytest.raises(EvaluationError) as refusal:
        find(f"y = {text}\n", after="y")
    said = str(refusal.value)
    ways = [
        (name, factor or 1) for name, factor in re.findall(r'"(spice|si)"(?: \((\S+)\))?', said)
    ]
    ways += [({suffix: 7}, 7) for suffix in re.findall(r'\{ "(\w+)"', said)]
    assert ways
    for suffixes, factor in ways:
        assert find(f"y = {text}\n", after="y", suffixes=suffixes) == 3 * float(factor)


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        ("time (ms)\n980", {"after": "time"}),
        ("time (ms)\n-----\n980", {"regex": r"time.*\n-+\n(\S+)"}),
        ("time (ms) ... 980", {"regex": r"time\D+(\d+)"}),
        ("time (ms) = 950 980", {"after": "time", "column": 2}),
        ("time [ms] for each step\nstep spent\n1 980", {"after": "time", "column": 2}),
        ("time (ms) load (kN)\n980 7", {"after": "load"}),
        ("results (kN)\nload,wall time (ms)\n7,980", {"after": "results", "column": 2}),
        ("| load | time |\n| (kN) | (ms) |\n| 7 | 980 |", {"after": "time", "column": 2}),
        ("load time\nkN ms\n7 980", {"after": "time", "column": 2}),
        ("time (ms) ratio\n7 0.98", {"after": "time", "column": 2}),
        ("span (m)\n0.98", {"after": "span"}),
    ],
)
def test_a_column_has_the_unit_of_its_own_header(content, entry):
    assert find(content + "\n", suffixes="si", **entry) == 0.98


def test_an_item_is_placed_by_any_index_and_no_other_is_left_without_a_word():
    values = {"m": np.arange(6.0).reshape(2, 3), "t": [4, 5], "w": 1.5}
    assert fill("{m[1,0]} {m[1][-1]:.0f} {m[0, 1]} {m[4]} {t[-1]}", values) == "3.0 5 1.0 4.0 5"
    for text in ("{m[2,0]}", "{t[-3]}", "{t[0,0]}", "{m[0,0,0]}"):
        with pytest.raises(ValueError, match="names no item"):
            fill(text, values)
    with pytest.warns(UserWarning, match="no list or array"):
        assert fill("{w[0]}", values) == "{w[0]}"
    for text in ("{t[0:2]}", "{t[i]}", "{*m[0]}", "{t[0]:%d}"):
        assert "no placeholder" in check_spelling([], ["{t} {m} {w}", text], values, ())[1][0]


@pytest.mark.parametrize(
    ("content", "regex"),
    [
        ("case A failed\ncase B\nmass = 3", r"(?s)case A.*?mass = (\S+)"),
        ("case A: 2 invalid cells\ncase B\nmass = 3", r"(?s)case A.*?mass = (\S+)"),
        ("A: 2 invalid cells, stopping\nB mass = 3", r"(?s)A.*mass = (\S+)"),
        ("A failed 14\nB mass = 3", r"(?s)A.*mass = (\S+)"),
        ("step 1 failed 14\nB mass = 3", r"(?s)step 1.*mass = (\S+)"),
        ("1: failed\n2: mass = 3", r"(?s)^1:.*?mass = (\S+)"),
        ("A invalid, B mass = 3", r"A.*mass = (\S+)"),
        ("A: input invalid; B: mass = 3", r"A:.*mass = (\S+)"),
        ("gain: invalid cells = 14", r"gain.*= (\S+)"),
        ("gain,invalid,14", r"gain\D*(\d+)"),
        ("gain n/a 14", r"gain[^0-9]*(\d+)"),
        ("gain failed 14", r"gain \S+ (\S+)"),
        ("gain failed 3 times", r"gain.*?(\d+) times"),
    ],
)
def test_a_regex_passes_over_no_failure_that_may_be_its_numbers(content, regex):
    with pytest.raises(EvaluationError, match="passes over"):
        find(content + "\n", regex=regex)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("invalid elements in y\n14 27", "reports a failure"),
        ("y invalid elements\n14 27", "reports a failure"),
        ("y aborted in failed plies\n14 27", "reports a failure"),
        ("y\ninvalid elements found\n14 27", "comes between"),
        ("y check\n10 passed, 0 failed", "counts something else"),
        ("y\n100 n 25", "scale factor"),
        ("y (R1) = 3 p 0.05", "scale factor"),
        *(
            (f"y = 3 {rest}", "scale factor")
            for rest in ("k 5", "p 50 V", "p 0.5 p 0.2", "k 1 W 5")
        ),
    ],
)
def test_what_resembles_a_part_or_a_name_is_still_refused(content, said):
    with pytest.raises(EvaluationError, match=said):
        find(content + "\n", after="y")


@pytest.mark.parametrize(
    "tally", ["10 passed, 0 failed", "10 ok 2 bad", "10 passed; 2 skipped", "10 passed in 0.5s"]
)
def test_a_tally_is_read_only_under_a_heading_about_tests_with_no_table(tally):
    for heading, rest in [("forces", ""), ("forces", "1 2.5"), ("summary", "\nid fx\n1 2.5")]:
        for entry in ({"after": heading}, {"regex": rf"{heading}\s+(\S+)"}):
            with pytest.raises(EvaluationError, match="counts something else"):
                find(f"{heading}\n{tally}\n{rest}\n", **entry)
    assert find(f"summary\n{tally}\n", after="summary") == 10


def test_a_count_above_rows_is_not_the_first_of_them():
    with pytest.raises(EvaluationError, match="counts something else"):
        find("forces\n12 nodes\n1 2.5\n", after="forces")
    assert find("forces\n12 nodes\n1 2.5\n", regex=r"forces\s+(\d+) nodes") == 12
    assert find("stress\n120 passed\n", after="stress") == 120
