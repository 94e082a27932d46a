import datetime
import warnings

import openpyxl
import pandas as pd
import pytest
from fabricated import command

from pyforage.analysis import ranks, read_table

WIDE = "problem,abc,Größe\nf1,1.2e-05,3\nf2,1234.5,-0.25\n"
GERMAN = "Funktion;abc;Größe\r\nf1;1,2E-05;3\r\nf2;1234,5;-0,25\r\n"
LONG = "method,problem,error\nabc,f1,1.2e-05\nGröße,f1,3\nabc,f2,1234.5\nGröße,f2,-0.25\n"
ROWS = [["problem", "abc", "Größe"], ["f1", 1.2e-5, 3], ["f2", 1234.5, -0.25]]
EXPECTED = {
    ("abc", "f1"): 1.2e-5,
    ("Größe", "f1"): 3,
    ("abc", "f2"): 1234.5,
    ("Größe", "f2"): -0.25,
}


@pytest.fixture
def read(tmp_path):
    """The values in some text or bytes, and the warnings that reading them gave."""

    def values_in(content, **options):
        if isinstance(content, str | bytes):
            (tmp_path / "t.csv").write_bytes(
                content.encode() if isinstance(content, str) else content
            )
            content = tmp_path / "t.csv"
        with warnings.catch_warnings(record=True, action="always") as caught:
            runs = read_table(content, **options).runs
        values = runs.set_index(["method", "problem"])["value"].to_dict()
        return values, " ".join(str(each.message) for each in caught)

    return values_in


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        LONG,
        GERMAN,
        WIDE.encode("utf-8-sig"),
        WIDE.replace(",", "\t").encode("utf-16"),
        GERMAN.replace(";", "\t").encode("utf-16-le"),
        WIDE.replace("\n", "\r"),
        WIDE.replace("\n", ",,\n,,,,\n\n"),
        WIDE.replace(",", " , "),
        WIDE.replace("problem", ""),
        WIDE.replace("1234.5", '"1,234.5"').replace("-0.25", "\N{MINUS SIGN}25%"),
        "sep=;\n" + GERMAN.replace("1234,5", "1.234,5"),
        GERMAN.replace("1234,5", "1\N{NO-BREAK SPACE}234,5"),
        'problem,abc,Größe\nf1,"1,2E-05",3\nf2,"1234,5","-0,25"',
        "Algorithm,f1,f2\nabc,1.2e-5,1234.5\nGröße,3,-.25\n",
        LONG.replace("method,problem,error", "Algorithm name,Data set,RMSE"),
        pd.DataFrame(ROWS[1:], columns=ROWS[0]),
        pd.DataFrame(ROWS[1:], columns=["", *ROWS[0][1:]]).set_index(""),
    ],
    ids=lambda content: type(content).__name__,
)
def test_forms_that_need_no_comment(read, content):
    assert read(content) == (EXPECTED, "")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (GERMAN.encode("cp1252"), "Windows-1252"),
        ("Ergebnisse, März 2024;;\r\n;;\r\n" + GERMAN, "line 1."),
        ("Exported,2024\n" + WIDE + "\nSource: our runs\n", "lines 1, 6."),
        (WIDE + "Average,617.25,1.375\n", "summary of the others: line 4"),
        (LONG + "Total,,1237\n", "summary of the others: line 6"),
        (WIDE.replace(",3", ",3 ± 0.5").replace("34.5", "34.5 (1e-2)"), "Deviations"),
        (
            "No.,problem,abc,Größe,Remarks\n1,f1,1.2e-5,3,\n2,f2,1234.5,-0.25,odd\n",
            "'No.', 'Remarks'",
        ),
        (LONG.replace("\n", ",7\n").replace("error,7", "error,nfev"), "Not used: 'nfev'"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(read, content, note):
    values, said = read(content)
    assert values == EXPECTED
    assert note in said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (WIDE.replace(",3", ",#DIV/0!"), r"t.csv: line 2 \(Größe on f1\) holds '#DIV/0!'"),
        ("problem,a,b\nf1,1,\nf2,,2\n", "no result for b on f1, and too few problems"),
        (WIDE + "f3,1,2,9\n", "line 4 has '9' under no heading"),
        (WIDE + "f1,1,2\n", "lines 2 and 4 both hold abc on f1"),
        (WIDE.partition("\n")[2], "line 1 has numbers where headings are expected"),
        (WIDE.replace("Größe", "abc"), "the heading 'abc' 2 times"),
        (WIDE.replace("f1", '"f1') + "f3,1,2\nf4,1,2\n", "line 2: a quotation mark"),
        ("problem,,b\nf1,1,2\nf2,1,2\nf3,1,2", "line 2 has '1' under no heading"),
        ("a,b,c\n0.5,1,2\n0.7,3,4\n", "the first column, 'a', holds numbers"),
        (GERMAN.replace(";3", ";0.5"), "mixes decimal marks: line 2 .* '0.5'"),
        (GERMAN.replace(";3", ";3.125"), "'3.125', which may be 3.125 or 3125"),
        ("problem;a;b\nf1;1,234;2\n", "'1,234', which may be 1234 or 1.234"),
        ("problem;a;b\nf1;1.234;2\n", "--decimal"),
        ('problem,a,b\nf1,"1,234",2\n', "--decimal"),
        (LONG.replace("abc,f2", "ABC,f2"), "line 2 has 'abc' and line 4 has 'ABC'"),
        ("method,problem,mean,cost\na,f,1,2\nb,f,1,2\n", "any of 'mean', 'cost'"),
        ("method,problem,run,error\na,f,1,2\na,f,1,3\nb,f,1,2\n", "both hold run 1 of a on f"),
        ("who,what,how\na,f,1\nb,f,2\n", "--method-column"),
        ("problem,a\nf1,1\n", "needs two methods"),
        ("", "no table"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
        (b"PK\x03\x04 torn", "cannot be read as xlsx"),
    ],
)
def test_doubt_is_named_and_never_guessed(read, content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


def test_options_settle_doubts(read):
    for mark, number in ((",", 1.234), (".", 1234)):
        assert read("problem;a;b\nf;1,234;2\n", decimal=mark)[0]["a", "f"] == number
    assert read("problem,a,b\nf,1.234,2\n")[0]["a", "f"] == 1.234
    assert ("пчёлы", "f") in read("problem,пчёлы,b\nf,1,2\n".encode("cp1251"), encoding="cp1251")[0]
    columns = {"method_column": "who", "problem_column": "what", "value_column": "how"}
    assert read("what,who,how\nf,a,1\nf,b,2\n", **columns) == ({("a", "f"): 1, ("b", "f"): 2}, "")


def test_sizes_runs_and_tolerance(tmp_path):
    text = "Function,D,a,b\nf,10,1e-9,0\nf,10,2e-9,0\nf,30,5,4\nf,30,1,4\n"
    (tmp_path / "t.csv").write_text(text)
    results = read_table(tmp_path / "t.csv", tolerance=1e-8)
    assert ranks(results).to_dict("split")["index"] == [("f", 10), ("f", 30)]
    assert ranks(results).to_numpy().tolist() == [[1.5, 1.5], [1, 2]]
    assert ranks(read_table(tmp_path / "t.csv")).to_numpy().tolist() == [[2, 1], [1, 2]]


def test_workbooks(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    page = book.active
    rows = [["problem", "method", "error"], ["f1", "abc", "1,2E-05"], [None, "Größe", 3]]
    for row in [["My results"], [], *rows, ["f2", "abc", 1234.5], [None, "Größe", -0.25]]:
        page.append([None, *row])
    for cells in ("B1:D1", "B4:B5", "B6:B7"):
        page.merge_cells(cells)
    book.save(path)
    assert read(path)[0] == EXPECTED
    other = book.create_sheet("wide")
    for row in ROWS:
        other.append(row)
    page["D5"] = datetime.date(2024, 3, 1)  # what a spreadsheet makes of 1.3
    book.save(path)
    assert read(path, sheet="wide") == (EXPECTED, "")
    with pytest.raises(ValueError, match="'Sheet', 'wide'; choose with --sheet"):
        read(path)
    with pytest.raises(ValueError, match=r"line 5 \(Größe on f1\) holds '2024-03-01"):
        read(path, sheet="Sheet")


def test_the_command_keeps_warnings_out_of_its_result(tmp_path, capfd):
    (tmp_path / "t.csv").write_text("A title\n" + WIDE, encoding="utf-8")
    code, output, errors = command(
        capfd, "compare", tmp_path / "t.csv", "--out", tmp_path / "r.html"
    )
    assert code == 0
    assert "\nNo method is ahead: all have the same mean rank.\n" in output
    assert "line 1" not in output
    assert errors.startswith("warning: ")
    assert "line 1" in (tmp_path / "r.html").read_text(encoding="utf-8")
