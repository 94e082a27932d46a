"""Which column of a table holds the results, by rule or by flag."""

import json
import random

import pytest
from fabricated import command

from pyforage import analysis

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MEANS = {(m, f"F{k}"): 1.5 + k + 10 * n for n, m in enumerate(("DE", "mine")) for k in (1, 2, 3)}
STYLES = ["{}_{}".format, "{1}_{0}".format, "{} {}".format, lambda *w: "".join(map(str.title, w))]
BESIDE = [
    "count",
    "runs",
    "success_le_1e-8",
    "success_rate",
    "SR",
    "n_success",
    "mean_time",
    "nfev",
]


def means_in(tmp_path, rows, /, **options):
    (tmp_path / "t.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    runs = analysis.read_table(tmp_path / "t.csv", **options).runs
    return runs.groupby(["method", "problem"])["value"].mean().to_dict()


@pytest.mark.parametrize("seed", range(30))
def test_the_mean_is_found_among_statistics_and_counts(tmp_path, seed):
    draw = random.Random(seed)
    measure, style = draw.choice(["", "error", "fitness", "gap", "f", "IGD"]), draw.choice(STYLES)
    statistics = [draw.choice(["mean", "avg"]), *draw.sample(["std", "median", "best", "max"], 3)]
    names = [style(each, measure) if measure else each for each in statistics]
    columns = draw.sample(every := [*names, *draw.sample(BESIDE, 2)], len(every))
    rows = [
        [*key, *(mean if name == names[0] else draw.uniform(0, 50) for name in columns)]
        for key, mean in MEANS.items()
    ]
    assert means_in(tmp_path, [["algorithm", "function", *columns], *rows]) == MEANS


@pytest.mark.parametrize("value", ["error", "value", "result", "fitness", "cost", "loss", "mean"])
@pytest.mark.parametrize("other", ["success", "gap", "rmse", "distance_to_optimum", "avg_step"])
def test_the_one_usual_heading_is_the_results_as_in_the_first_release(tmp_path, value, other):
    rows = [[40 - mean, *key, mean] for key, mean in MEANS.items()]
    assert means_in(tmp_path, [[other, "method", "problem", value], *rows]) == MEANS


@pytest.mark.parametrize(
    "headings",
    [
        ("MetricName", "ExecutionId", "MetricValue"),
        ("IndicatorName", "Attempt", "IndicatorValue"),
        ("measure", "run_id", "measure_value"),
    ],
)
def test_a_measure_that_is_named_in_a_column(tmp_path, headings):
    rows = [
        [*key, name, run, sign * mean + run - 1]
        for key, mean in MEANS.items()
        for name, sign in (("EP", -1), ("IGD", 1))
        for run in range(3)
    ]
    assert means_in(tmp_path, [["Algorithm", "Instance", *headings], *rows], measure="IGD") == MEANS


@pytest.mark.parametrize(
    "names", [["F1", "F2", "F3"], ["Sphere", "Salomon", "Powell", "Trid", "Qing", "Hartmann 3"]]
)
@pytest.mark.parametrize("corner", ["", "Statistic"])
def test_one_methods_statistics_rank_nothing(tmp_path, names, corner):
    rows = [[corner, *names], *([name, *range(len(names))] for name in ("avg", "std", "best"))]
    with pytest.raises(ValueError, match="its columns are problems"):
        means_in(tmp_path, rows, measure="avg")
    assert means_in(tmp_path, rows, rows="runs") == {(n, "all"): k for k, n in enumerate(names)}


@pytest.mark.parametrize(
    ("text", "flags", "problems"),
    [
        ("a,b\n1.5,2\n3,4.5\n5,6", "--rows problems", 3),
        ("a,b\n1.5,2\n3,4.5\n5,6", "--rows runs", 1),
        ("who,how\na,1\nb,2\na,3\nb,4", "--method-column who --value-column how", 1),
        ("pc,who,how\nx,a,1\ny,b,2\nz,a,3\nw,b,4", "--method-column who --rows runs", 1),
        ("f,a,memory,remark,b\np,1,0,x,2\nq,3,0,y,4", "--methods a,b", 2),
        (
            "wer,was,n,w,k,z\n"
            + "".join(
                f"{m},p,{n},{w},{k},{s * (v + w)}\n"
                for m, v in (("a", 1), ("b", 2))
                for n in (5, 9)
                for w in (17, 40)
                for k, s in (("Zeit", -1), ("Fehler", 1))
            ),
            "--method-column wer --problem-column was --dim-column n --run-column w "
            "--measure-column k --measure Fehler --value-column z",
            2,
        ),
    ],
)
def test_flags_reach_what_the_rules_miss(tmp_path, capfd, text, flags, problems):
    (tmp_path / "t.csv").write_text(text)
    found = json.loads(command(capfd, "compare", tmp_path / "t.csv", "--json", *flags.split())[1])
    assert (found["mean_ranks"], found["problems"]) == ({"a": 1, "b": 2}, problems)


def test_a_method_may_have_a_summarys_name_and_flags_are_checked(tmp_path):
    rows = [["f", "Time", "Rank"], ["p", 1, 2]]
    assert means_in(tmp_path, rows, methods=["Time", "Rank"]) == {
        ("Time", "p"): 1,
        ("Rank", "p"): 2,
    }
    for options, words in (
        ({"methods": ["Time", "Rnak"]}, "did you mean 'Rank'"),
        ({"methods": ["Time", "Rank"], "run_column": "Time"}, "named for two things"),
        ({"rows": "methods"}, "rows must be"),
        ({"rows": "runs", "problem_column": "f"}, "no problem column"),
    ):
        with pytest.raises(ValueError, match=words):
            means_in(tmp_path, rows, **options)
