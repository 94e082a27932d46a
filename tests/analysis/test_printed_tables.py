"""Tables as papers print them."""

import csv
import io
import json
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from fabricated import command

from pyforage import analysis
from pyforage.files import sheets

PROBLEMS = ["sphere", "ackley", "levy", "step"]
MEANS = {"DE": [0.021, 1.4, 12.5, 0.08], "PSO": [0.34, 2.7, 31.2, 0.05]}
EXPECTED = {(m, p): v for m, values in MEANS.items() for p, v in zip(PROBLEMS, values, strict=True)}


def table(head, row, foot=""):
    """`row` has the places p and n for the problem and its number, and a and b for the means."""
    cells = enumerate(zip(PROBLEMS, *MEANS.values(), strict=True), 1)
    return "\n".join([head, *(row.format(n=n, p=p, a=a, b=b) for n, (p, a, b) in cells), foot])


def plain(foot=""):
    return table("function,DE,PSO", "{p},{a},{b}", foot)


PAIRS = "{p},{a},0.9,{b},0.1"
LAYOUTS = {
    "suffixes": table("function,DE_mean,DE_std,PSO_mean,PSO_std", PAIRS),
    "brackets": table("function,DE (Avg),DE (SD),PSO (Avg),PSO (SD)", PAIRS),
    "prefixes": table("function,Mean DE,Mean PSO,Std DE,Std PSO", "{p},{a},{b},0.9,0.1"),
    "joined": table("function,DEMean,DEStd,PSOmean,PSOstd", PAIRS),
    "one deviation": table("function,DE_mean,DE_std,PSO", "{p},{a},0.9,{b}"),
    "ranks beside": table("function,DE,Rank,PSO,Rank", "{p},{a},1,{b},2"),
    "sizes": table("Problem,M,D,DE,PSO", "{p},3,7,{a},{b}", "Rank,,,1,2\nTop-1,,,3,1"),
    "sections": table("function,dim,DE,PSO\nUnimodal,,,", "{p},30,{a},{b}"),
    "bare mean": table("function,DE,DE std. dev.,PSO,PSO std. dev.", PAIRS),
    "bare deviation": table("function,DE,std,PSO,std", PAIRS),
    "one without": table("f,DE_mean,DE_sd,DE_best,PSO_mean,PSO_best", "{p},{a},0.9,0,{b},0"),
    "two lines": table("Function,DE,,PSO,\n,Mean,Std,Mean,Std", PAIRS),
    "two lines, repeated": table("Function,DE,DE,PSO,PSO\n,Mean,Std,Mean,Std", PAIRS),
    "two lines, of pandas": table(",DE,DE,PSO,PSO\n,mean,std,mean,std\nfunction,,,,", PAIRS),
    "two lines, turned": table("F,Mean,,Std,\n,DE,PSO,DE,PSO", "{p},{a},{b},0.9,0.1"),
    "two lines, centred": table(
        "No.,Function,,DE,,,PSO,\n,,Best,Mean,Std,Best,Mean,Std", "{n},{p},0,{a},0.9,0,{b},0.1"
    ),
    "row pairs": table("Function,Measure,DE,PSO", "{p},Mean,{a},{b}\n,Std,0.9,0.1"),
    "row pairs, as typed": table("F,,DE,PSO", "{p},Mean,{a},{b}\n,Std,1,1").replace("Me", "me", 1),
    "row triples": table(
        "Function,,DE,PSO", ",Best,0,0\n{p},Ave,{a},{b}\n,Rank,1,2", ",Mean rank,1.25,1.75"
    ),
    "row names": table("Function,DE,PSO", "{p} mean,{a},{b}\n{p} std,0.9,0.1"),
    "rows in brackets": table("Function,DE,PSO", "{p},{a},{b}\n,(0.9),(0.1)"),
    "methods in rows": table(
        "Function,Algorithm,Best,Mean,Std", "{p},DE,0,{a},0.9\n,PSO,0,{b},0.1"
    ),
    "signs": table("function,DE,PSO", "{p},{a} ± 0.9 (1),{b}(0.1)+", "+/=/-,-,3/0/1"),
    "column of signs": table("function,DE,,PSO", "{p},{a},≈,{b}*"),
    "named footers": plain("Avg. rank,1.25,1.75\nNo. of wins,3,1\np-value,,0.25\nDiffers?,,no"),
    "signed footers": plain("+,,3\n≈,,0\n-,,1\nW/T/L,,3-0-1"),
    "lettered footers": plain("W,3,1\nT,0,0\nL,1,3"),
    "a share below a tally": plain("W/T/L,3/0/1,1/0/3\nOE (%),75,25"),
    "foreign footers": plain("Mittelwert,3.50,8.57\nRang,1.25,1.75\nPlatz,1,2"),
    "tally": plain("Outcome,,3/0/1"),
    "id first": table("fid,function,DE,PSO", "{n},{p},{a},{b}", "Average,,3.5,8.6"),
    "id after": table("function,func_id,DE,PSO,fmin", "{p},{n},{a},{b},0"),
    "id by any name": table("k,function,DE,PSO", "1{n},{p},{a},{b}"),
    "standard errors": table("function,DE,DE_stderr,PSO,PSO standard error", PAIRS),
    "symbols": table("function,DE_mu,DE_sigma,PSO_mu,PSO_sigma", PAIRS),
    "symbols in rows": table("F,,DE,PSO", "{p},\u03bc,{a},{b}\n,\u03c3,0.9,0.1"),
    "times beside": table("function,DE,Time (s),PSO,Time (s)", PAIRS),
    "two lines, and a test": table("F,DE,,PSO,,p-value\n,Mean,Std,Mean,Std,", PAIRS + ",0.01"),
    "subheading": table("F,DE,PSO\n,Mean (Std),Mean (Std)", "{p},{a} (0.9),{b} (0.1)"),
    "a section a problem": table("Function,DE,PSO", "{p},,\nBest,0,0\nMean,{a},{b}\nStd,9,1"),
    "a section a measure": table("F,DE,PSO\nMean,,", "{p},{a},{b}") + table("Std,,", "{p},9,1"),
    "rows of signs": table("Function,DE,PSO", "{p},{a},{b}\n,+,≈"),
    "rows of tests": table("F,,DE,PSO", "{p},Mean,{a},{b}\n,Std,0.9,0.1\n,T-test,,+"),
    "bold": table("**F**,**DE**,PSO\n:--,--:,--:", "{p},**{a}** [1],{b}‡ (0.1)"),
    "LaTeX cells": table("F,DE,PSO", r"{p},$\mathbf{{{a}}} \pm 0.9$,{b}E + 00 +- 0.1"),
    "powers": table("F,DE,PSO", "{p},{a}\u00d710⁰,*{b}"),
    "known optima": table("Instance,Size,BKS,LB,f(x*),DE,PSO", "{p},5{n},0,0,0,{a},{b}"),
    "comparisons": table("F,DE,PSO,Gap (%),t-value,h,Winner", "{p},{a},{b},0.001,0.2,1,DE"),
    "groups": table("Set,Name,DE,PSO", "classic,{p},{a},{b}"),
    "partial footers": plain("Average (unimodal),0.7,1.5\nBetter than DE,0,1\nTime (s),12.1,3.2"),
}
FORMS = [("utf-8", ","), ("utf-16", "\t"), ("utf-8-sig", ";"), ("utf-32", "|"), ("xlsx", "")]


def saved(folder, text, encoding="utf-8", separator=",", name="t"):
    """With semicolons go decimal commas, and a workbook has numbers as numbers."""
    rows, path = list(csv.reader(io.StringIO(text))), folder / f"{name}.csv"
    if encoding == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            numbers = pd.to_numeric(row, errors="coerce").tolist()
            book.active.append(
                [n if n == n else c or None for c, n in zip(row, numbers, strict=True)]
            )
        book.save(path := path.with_suffix(".xlsx"))
        return path
    text = "\r\n".join(map(separator.join, rows))
    path.write_bytes((text.replace(".", ",") if separator == ";" else text).encode(encoding))
    return path


def read(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = analysis.read_table(path, **options)
    return results, " ".join(str(each.message) for each in caught)


def values_of(results):
    assert not results.runs.duplicated(["method", "problem"]).any()
    return results.runs.set_index(["method", "problem"])["value"].to_dict()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_in_each_form(tmp_path, layout):
    for form in FORMS:
        results, said = read(saved(tmp_path, LAYOUTS[layout], *form))
        assert values_of(results) == EXPECTED, form
        assert said


@pytest.mark.parametrize("gap", ["", "nan ± nan", "NaN (NaN)", "N/A", "-", "—"])
def test_a_problem_with_a_gap_is_left_out_and_named(tmp_path, gap):
    for form in FORMS:
        results, said = read(saved(tmp_path, plain(f"schwefel,118,{gap}"), *form))
        assert analysis.ranks(results).mean().tolist() == [1.25, 1.75]
        assert "no result for PSO on schwefel" in said
        assert "schwefel" in analysis.verdict(results).cautions[0]


def test_a_blank_run_is_left_out_and_named(tmp_path):
    results, said = read(saved(tmp_path, "problem,run,a,b\nf,1,1,2\nf,2,3,\n"))
    assert analysis.summary(results)["mean"].tolist() == [2, 2]
    assert "flatters their methods: line 3" in said


@pytest.mark.parametrize(
    "methods",
    [
        *[("RUN", "GWO"), ("SEED", "DIM"), ("DE/best", "DE/rand"), ("SD", "CG"), ("PID", "M")],
        *[("PSO", "Standard PSO"), ("FEP", "FES"), ("mine", "G3"), ("p", "q")],
        *[("ResNet", "SE-ResNet"), ("PSO", "CI-PSO"), ("p=1", "p=5")],
    ],
)
def test_methods_with_misleading_names(tmp_path, methods):
    for form in FORMS:
        path = saved(tmp_path, table(f"function,{','.join(methods)}", "{p},{a},{b}"), *form)
        assert analysis.read_table(path).methods == list(methods)


@pytest.mark.parametrize("sizes", ["n", "n,m", "Cities", "Jobs,Machines", "Opt,n"])
def test_the_size_of_an_instance_is_no_method_where_results_are_whole(tmp_path, sizes):
    small = ",".join(["5"] * len(sizes.split(",")))
    text = f"Instance,{sizes},Heuristic,GA\neil51,{small},430,428\nst70,{small},690,681"
    results, said = read(saved(tmp_path, text))
    assert results.methods == ["Heuristic", "GA"]
    assert "Not used" in said
    assert results.notes == (said.partition(".csv: ")[2],)


@pytest.mark.parametrize("methods", ["A,B,C,D", "D,E", "K,L,M"])
def test_methods_may_be_lettered(tmp_path, methods):
    ones = ",1" * len(methods.split(","))
    path = saved(tmp_path, f"problem,{methods}\nu{ones}\nv{ones}")
    assert analysis.read_table(path).methods == methods.split(",")


@pytest.mark.parametrize(("head", "row"), [("D,F", "{d},{{p}}"), ("F,n", "{{p}},{d}")])
def test_a_letter_may_head_the_sizes(tmp_path, head, row):
    rows = "\n".join(row.format(d=d) + ",{a},{b}" for d in (10, 30))
    ranks = analysis.ranks(read(saved(tmp_path, table(f"{head},DE,PSO", rows)))[0])
    assert ranks["DE"].groupby("dim").mean().to_dict() == {10: 1.25, 30: 1.25}


def test_settings_in_names_are_not_measures(tmp_path):
    methods = [f"{name} pick={way}" for name in ("de", "ga") for way in ("mean", "rank")]
    results = read(saved(tmp_path, table(f"F,{','.join(methods)}", PAIRS)))[0]
    assert (results.methods, results.reading.measure) == (methods, "")


@pytest.mark.parametrize("ends", [("success", "success"), ("success", ""), ("best", "rank")])
def test_a_column_that_describes_the_runs_picks_none_of_them(tmp_path, ends):
    rows = "DE,{{p}},{{a}},{}\nPSO,{{p}},{{b}},{}".format(*ends)
    results = read(saved(tmp_path, table("method,problem,error,status", rows)))[0]
    assert (values_of(results), results.reading.measure) == (EXPECTED, "error")


@pytest.mark.parametrize(("yes", "no"), [("True", "False"), ("1", "0"), ("yes", "no")])
def test_whether_unnumbered_runs_converged_picks_none_of_them(tmp_path, yes, no):
    rows = [f"{m},{p},0.{n},{yes if n else no}" for m in "ab" for p in "uv" for n in range(3)]
    path = saved(tmp_path, "\n".join(["method,problem,error,converged", *rows]))
    assert len(read(path)[0].runs) == 12


def test_a_method_may_score_only_0_or_1(tmp_path):
    rows = [f"{p},{min(n, 1)},0.{n},1.{n}" for p in "uvw" for n in range(3)]
    path = saved(tmp_path, "\n".join(["problem,DE,PSO,GA", *rows]))
    assert read(path)[0].methods == ["DE", "PSO", "GA"]


def test_problems_may_be_named_for_what_they_seek(tmp_path):
    rows = [f"{way}-{what},1.5,2.5" for way in ("max", "min") for what in ("cut", "flow")]
    path = saved(tmp_path, "\n".join(["problem,DE,PSO", *rows]))
    assert len(read(path)[0].runs) == 8


def test_the_results_are_not_passed_over_for_a_better_known_heading(tmp_path):
    rows = "DE,{p},{a},1\nPSO,{p},{b},0"
    for headings in ("best_fitness,time", "best_f,success"):
        path = saved(tmp_path, table(f"method,problem,{headings}", rows))
        assert values_of(read(path)[0]) == EXPECTED
    for headings in ("final_value,mean_step", "best_value,distance", "outcome,success"):
        with pytest.raises(ValueError, match="choose with --value-column"):
            read(saved(tmp_path, table(f"method,problem,{headings}", rows)))


def test_budgets_are_not_taken_for_runs_but_instances_are(tmp_path):
    rows = "\nf,1,0.5,2.5\nf,2,1.5,0.5\n"
    with pytest.raises(ValueError, match=r"'budget' has several measures, '1' and '2'"):
        read(saved(tmp_path, "function,budget,a,b" + rows))
    results = read(saved(tmp_path, "function,instance,a,b" + rows))[0]
    assert analysis.summary(results)["mean"].tolist() == [1, 1.5]


def test_run_may_be_a_method_and_a_column_at_once(tmp_path):
    results = analysis.read_table(saved(tmp_path, "function,run,RUN,b\nf,1,0.5,2\nf,2,1.5,3\n"))
    assert analysis.summary(results)["mean"].tolist() == [1, 2.5]
    assert (
        analysis.read_table(saved(tmp_path, "function,RUN,b\nf,0,2\ng,0,3\n")).methods[0] == "RUN"
    )


@pytest.mark.parametrize("name", ["Sum squares", "wine", "Friedman", "Total variation"])
def test_a_problem_is_not_taken_for_a_footer(tmp_path, name):
    assert len(analysis.ranks(analysis.read_table(saved(tmp_path, plain(f"{name},1,2"))))) == 5


@pytest.mark.parametrize("deviation", ["S.D.", "St. Dev.", "Std. Error", "\u03c3", "Streuung"])
def test_a_deviation_is_never_a_method(tmp_path, deviation):
    path = saved(tmp_path, table(f"F,DE Mean,DE {deviation},PSO Mean,PSO {deviation}", PAIRS))
    if deviation == "Streuung":
        with pytest.raises(ValueError, match="several measures"):
            read(path)
    assert values_of(read(path, measure="mean" if deviation == "Streuung" else None)[0]) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        table("F,DE test,DE train,PSO test,PSO train", PAIRS),
        table("F,DE,PSO", "{p} test,{a},{b}\n{p} train,9,1"),
    ],
)
def test_endings_of_unknown_meaning_are_pointed_out(tmp_path, text):
    results, said = read(path := saved(tmp_path, text))
    assert len(results.runs) == 16
    assert "end in 'test' and 'train'" in said
    assert values_of(read(path, measure="test")[0]) == EXPECTED


def turned(head, tails=("", "")):
    rows = (f"{m},{','.join(map(str, MEANS[m]))}{t}" for m, t in zip(MEANS, tails, strict=True))
    return "\n".join([head.format(",".join(PROBLEMS)), *rows])


@pytest.mark.parametrize(
    "text",
    [
        *(turned(corner + ",{}") for corner in ("", "Name", "Function", "Approach")),
        turned("Method,{},Mean", (",3.6", ",8.1")),
        turned("Method,{},Mittel", (",3.50", ",8.57")),
        turned("Method,{},Year,Time (s)", (",1997,12", ",1995,3")),
    ],
)
def test_methods_in_rows_and_problems_in_columns(tmp_path, text):
    for form in FORMS:
        assert values_of(read(saved(tmp_path, text, *form))[0]) == EXPECTED, form


def test_a_corner_or_a_flag_says_which_way_round_unknown_names_are(tmp_path):
    assert read(saved(tmp_path, "Algorithm/Problem,u,v\na,1,2\nb,3,4"))[0].methods == ["a", "b"]
    assert read(saved(tmp_path, "Method,u,v,Mean\na,1,2,1.5\nb,3,4,3.5"))[0].runs.shape[0] == 4
    path = saved(tmp_path, "case,F1,F2\na,1,2\nb,3,4")
    assert read(path)[0].methods == ["a", "b"]
    assert read(path, problem_column="case")[0].methods == ["F1", "F2"]


def test_a_corner_that_the_headings_contradict_needs_a_flag(tmp_path):
    with pytest.raises(ValueError, match="--problem-column or as --method-column"):
        read(path := saved(tmp_path, "Instance,G1,G2\na,1,2\nb,3,4"))
    assert read(path, problem_column="Instance")[0].methods == ["G1", "G2"]
    assert read(path, method_column="Instance")[0].methods == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\nBest,0,1\nMean,2,3\nWorst,9,4\nStd,1,0",
        "Algorithm,x1,x2,f(x)\na,9,9,2\nb,1,1,3",
        "Algorithm,Run 1,Run 2\na,1,3\nb,4,2",
    ],
)
def test_what_is_measured_on_one_problem_is_not_several_problems(tmp_path, text):
    assert analysis.summary(read(saved(tmp_path, text))[0])["mean"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Method,RMSE,MAE,R2\na,1,2,3\nb,2,3,4", "any of 'RMSE', 'MAE', 'R2'"),
        (",a,b\nAccuracy,1,2\nRecall,2,1\nTime,3,1", "several measures"),
        (table("F,noise,DE,PSO", "{p},0.1,{a},{b}\n{p},0.2,9,9"), "'noise' has several"),
        (table("F,epoch,DE,PSO", "{p},1,{a},{b}\n{p},2,9,9"), "'epoch' has several"),
        (table("method,problem,step,error", "a,{p},5,1\na,{p},9,1\nb,{p},5,1\nb,{p},9,1"), "step"),
        (f"Errors\n{plain()}Times\n{plain()}", "'Errors' and 'Times'"),
        ("problem,type,a,b\nf,max,1,2\ng,min,1,2", "some results are maximised"),
        ("method,u ↑,v ↓\na,1,2\nb,1,2", "some results are maximised"),
    ],
)
def test_unlike_things_are_not_pooled(tmp_path, text, words):
    for form in FORMS:
        with pytest.raises(ValueError, match=words):
            read(saved(tmp_path, text, *form))


def test_rows_that_come_again_are_sizes_or_runs(tmp_path, capfd):
    text = table("F,DE,PSO\nD = 10,,", "{p},{a},{b}") + table("D = 30,,", "{p},{b},{a}")
    ranks = analysis.ranks(read(saved(tmp_path, text))[0])
    assert ranks["DE"].groupby("dim").mean().to_dict() == {10: 1.25, 30: 1.75}
    results, said = read(saved(tmp_path, table("F,Lauf,DE,PSO", "{p},1,{a},{b}\n{p},2,{a},{b}")))
    assert (results.methods, len(results.runs)) == (list(MEANS), 16)
    assert "'Lauf' is taken to number the runs" in said
    path = saved(tmp_path, table("F,DE,PSO", "{p},{a},{b}\n{p},9,1"))
    assert "repeated rows as runs" in " ".join(command(capfd, "compare", path)[1].split())


SEVERAL = [
    table(
        f"method,problem,{heading},value",
        f"DE,{{p}},{error},{{a}}\nPSO,{{p}},{error},{{b}}\nDE,{{p}},{time},9\nPSO,{{p}},{time},7",
    )
    for heading, error, time in [("metric", "error", "seconds"), ("what", "error", "Dauer")]
] + [
    table("function,DE_error,DE_time,PSO_error,PSO_time", "{p},{a},9,{b},7"),
    table("function,DE,,PSO,\n,error,calls,error,calls", "{p},{a},9,{b},7"),
    table("function,,DE,PSO", "{p},error,{a},{b}\n,time,9,7"),
]


@pytest.mark.parametrize("text", SEVERAL)
def test_several_measures_need_a_choice(tmp_path, text):
    for form in FORMS:
        path = saved(tmp_path, text, *form)
        with pytest.raises(ValueError, match=r"several measures, 'error' and .*--measure"):
            read(path)
        assert values_of(read(path, measure="Error")[0]) == EXPECTED
    with pytest.raises(ValueError, match="did you mean 'error'"):
        read(path, measure="eror")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (table("method,problem,accuracy", "DE,{p},{a}\nPSO,{p},{b}"), "t"),
        (table("method,problem,metric,value", "DE,{p},AUC,{a}\nPSO,{p},AUC,{b}"), "t"),
        (table("method,problem,F1", "DE,{p},{a}\nPSO,{p},{b}"), "t"),
        (table("function,DE_acc,PSO_acc", "{p},{a},{b}"), "t"),
        (table("dataset,DE,PSO", "{p},{a},{b}"), "t"),
        ("Table 3: mean hypervolume\n" + plain(), "t"),
        (plain(), "test-scores"),
        (table("dataset,DE,PSO", "{p},{a},{b}"), "after-100-epochs"),
        (table("dataset,DE,PSO", "{p},{a},{b}", "Note: each was repeated 10 times"), "t"),
        (table("function,DE ↑,PSO ↑", "{p},{a},{b}"), "t"),
        ("Results (higher is better)\n" + plain(), "t"),
        *(
            (f"{title}\n" + plain().replace("function", "Dataset"), "t")
            for title in (
                "Results with Euclidean distance",
                "Networks trained on MSE",
                "Distance-based methods",
                "Results on smaller training sets (best in bold)",
            )
        ),
        ("Best values on maximisation problems\n" + plain(), "t"),
        (plain("Note: larger values are better"), "t"),
        (plain("Mean accuracy,3.5,8.6"), "t"),
        (table("function,DE,PSO\n,Accuracy,Accuracy", "{p},{a},{b}"), "t"),
        (table("function,sense,DE,PSO", "{p},max,{a},{b}"), "t"),
        (table("function,DE,PSO", "{p},{a}%,{b}%"), "t"),
        (table("task,SVM,RF", "{p},{a},{b}"), "t"),
        (table("method,problem,testAcc", "DE,{p},{a}\nPSO,{p},{b}"), "t"),
        (table("method,problem,Top-1", "DE,{p},{a}\nPSO,{p},{b}"), "t"),
    ],
)
def test_names_that_suggest_higher_is_better_need_a_direction(tmp_path, text, name):
    for form in FORMS:
        with pytest.raises(ValueError, match="--higher-is-better or --lower-is-better"):
            read(path := saved(tmp_path, text, *form, name))
    for higher, ranks in ((False, [1.25, 1.75]), (True, [1.75, 1.25])):
        assert analysis.ranks(read(path, higher_is_better=higher)[0]).mean().tolist() == ranks


@pytest.mark.parametrize(
    ("title", "corner"),
    [
        ("Test error with 10 folds", "Dataset"),
        ("Results (the smaller, the better)", "Dataset"),
        ("Results in higher dimensions (best in bold)", "function"),
    ],
)
def test_titles_that_need_no_direction(tmp_path, title, corner):
    path = tmp_path / "t.csv"
    path.write_text(f"{title}\n" + plain().replace("function", corner))
    assert analysis.ranks(read(path)[0]).mean().tolist() == [1.25, 1.75]


def test_the_command_says_what_it_read_first(tmp_path, capfd):
    path, page = saved(tmp_path, LAYOUTS["suffixes"], name="scores"), tmp_path / "r.html"
    output = command(capfd, "compare", path, "--lower-is-better", "--out", page)[1]
    said = (
        "Read scores.csv: a wide table, with a column for each method and a column for each "
        "measure. 2 methods: DE and PSO. 4 problems: sphere, ackley, levy and step. The measure is "
    )
    assert " ".join(output.split()).startswith(f"{said}'mean', and lower is better. DE ranks first")
    assert said in page.read_text(encoding="utf-8").partition("<h1>")[0]
    found = json.loads(command(capfd, "compare", path, "--higher-is-better", "--json")[1])["read"]
    assert (found["methods"], found["problems"]) == (list(MEANS), PROBLEMS)
    assert (found["measure"], found["direction"]) == ("mean", "higher is better")
    assert command(capfd, "compare", path, "--higher-is-better", "--lower-is-better")[0] == 2


@pytest.mark.filterwarnings("ignore:.*Deviations")
def test_a_frame_of_means_and_deviations():
    frame = pd.DataFrame(
        {(m, s): v if s == "mean" else 0.5 for m, v in MEANS.items() for s in ("mean", "std")},
        PROBLEMS,
    )
    assert values_of(read(frame)[0]) == EXPECTED


def test_a_long_file_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "AT_ONCE", 700)
    monkeypatch.setattr(sheets, "MEGABYTE", 5000)
    values = np.random.default_rng(1).lognormal(0, 9, 6000)
    rows = (f"m{n % 5};f{n // 5 % 20};{n // 100};{v!r}" for n, v in enumerate(values.tolist()))
    path = tmp_path / "t.csv"
    path.write_text("\n".join(["method;problem;run;error", *rows]).replace(".", ","))
    assert analysis.read_table(path).runs["value"].tolist() == values.tolist()
