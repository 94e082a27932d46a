"""Simulators without a wrapper: their files, commands, outputs and scenarios."""

import json
import os
import shutil
import tempfile
import warnings

import pytest
from helpers import ROOT, is_gone, run_cli, wait_until

import pyforage
from pyforage import Choice, Command, EvaluationError, Real
from pyforage.api.arguments import read_objective
from pyforage.api.problem_file import read_problem_file

UNIT = {"a": Real(0, 1)}
VALUE = {"value": {"regex": r"y = (\S+)"}}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The problem's folder, which is the current one. Nothing may be left in the temporary one."""
    for name in ("home", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "home")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "home"


def write(home, **files):
    for name, text in files.items():
        path = home / name.replace("__", "/").replace("_", ".")
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shell(script, *arguments, **more):
    return Command(["sh", "-c", script, "sh", *arguments], **more)


def solve(command, variables=UNIT, max_evals=6, **arguments):
    return pyforage.minimize(
        command, variables, method="random", max_evals=max_evals, seed=1, **arguments
    )


def test_templates_files_commands_and_outputs_work_together(home):
    write(home, in_template="{a}", case__b_template="{b:.1f}", case__c="30", lib__d="400")
    command = Command(
        [
            ["sh", "-c", "for f in in case/b case/c lib/d; do cat $f; echo; done > all"],
            ["awk", '{s += $1} END {print "total\\n 7", s > "out/sum"; exit 1}', "all"],
            ["sh", "-c", "echo 'noise = 1 dB'; echo 'noise = 2.5D0 dB'; echo 'peak 9' >&2"],
        ],
        template=["in.template", "case/b.template"],
        files=["case", "lib/d"],
        exit_codes=[0, 1],
        outputs={
            "value": {"formula": "twice - a"},
            "twice": {"formula": "2 * total"},
            "total": {"file": "out/sum", "after": "total", "column": 2},
            "noise": {"regex": r"noise = (.*)"},
            "peak": {"regex": r"peak (\d)"},
        },
        limits={"noise": (1, 2)},
    )
    outcome = command({"a": 1.0, "b": 2.04})
    assert outcome == (865.0, [-1.5, 0.5])
    assert outcome.outputs == {"total": 433, "twice": 866, "peak": 9}


def test_a_program_never_changes_the_originals_nor_what_the_next_evaluation_sees(home):
    write(home, mesh="1\n", lib__steel="2\n", gone="3\n", step="left from a trial by hand")
    before = contents(home)
    script = """echo y = $(cat mesh lib/steel gone | tr -d '\\n')
        echo 9 >> mesh; cp -p lib/steel t; echo 7 > lib/steel; touch -r t lib/steel
        rm gone; chmod 500 lib; echo {a} > $1"""
    commands = [["sh", "-c", script, "sh", "step"], ["test", "-s", "step"]]
    command = Command(commands, files=["mesh", "lib", "gone"], outputs=VALUE)
    assert [command({"a": a}) for a in range(3)] == [123] * 3
    assert contents(home) == before


def test_an_unchanged_file_is_copied_once_and_an_edited_original_again(home):
    write(home, mesh="1")
    command = shell(
        "echo y = $(cat mesh); ls -i mesh",
        files="mesh",
        outputs=VALUE | {"node": {"regex": r"(\d+) mesh"}},
    )
    nodes = {command({}).outputs["node"] for _ in range(3)}
    assert len(nodes) == 1
    assert nodes != {(home / "mesh").stat().st_ino}
    write(home, mesh="22")
    assert command({}).value == 22


def test_without_hard_links_files_are_copied(home, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    write(home, mesh="1")
    monkeypatch.setattr("pathlib.Path.hardlink_to", refuse)
    command = shell("cat mesh; echo 2 > mesh", files=["mesh"])
    assert [command({}), command({})] == [1, 1]


@pytest.mark.parametrize("files", [[], ["case"]])
def test_a_result_that_was_not_written_is_a_failure_and_never_an_old_one(home, files):
    write(home, case__out="y = 5")
    script = '[ "$1" = 1 ] && echo y = 1 > $2; echo solver stopped; echo no licence >&2'
    outputs = {"value": {"file": "case/out", "regex": r"y = (\S+)"}, "sag": {"after": "sag"}}
    with pytest.raises(EvaluationError) as caught:
        shell(script, "{a}", "case/out", files=files, outputs=outputs)({"a": 0})
    for part in ("'value': it wrote no file case/out", "'sag'", "solver stopped", "no licence"):
        assert part in str(caught.value)
    del outputs["sag"]
    command = shell(script, "{a}", "case/out", files=files, outputs=outputs)
    assert command({"a": 1}) == 1
    with pytest.raises(EvaluationError):
        command({"a": 0})
    assert (home / "case/out").read_text() == "y = 5"


def test_the_command_that_fails_is_named_and_the_timeout_is_for_them_all():
    with pytest.raises(EvaluationError, match="'false' exited with code 1"):
        Command([["true"], ["false"], ["echo", "1"]])({})
    with pytest.raises(EvaluationError, match=r"timeout of 0\.3 s"):
        Command([["sleep", "0.2"], ["sleep", "0.2"], ["echo", "1"]], timeout=0.3)({})


def test_what_a_program_leaves_running_is_ended(home):
    pid = int(shell("sleep 600 & echo $!")({}))
    wait_until(lambda: is_gone(pid))
    assert not list(home.with_name("scratch").iterdir())


def test_the_last_line_still_serves_beside_outputs():
    line = {"residuals": [3, 4], "constraints": {"c": -1}, "outputs": {"drag": 2, "mode": "x"}}
    outputs, limits = {"peak": {"regex": r"peak (\d)"}}, {"peak": (None, 5), "drag": (3, None)}
    command = shell(
        'echo peak 9; echo "$1"', json.dumps(line | {"steps": 7}), outputs=outputs, limits=limits
    )
    ready, _ = read_objective(command, UNIT).for_workers(60, local=True)
    score = ready.score(0, ready.space.low)
    assert (score.value, score.inequalities) == (25, (-1, 1, 4))
    assert score.outputs == {"steps": 7, "mode": "x"}
    assert Command(["echo", '{"value": 1, "steps": 7}'])({}) == 1.0


CORNERS = {"cold": {"t": -1}, "mild": {"t": 0}, "../hot": {"t": 2}}
SPREAD = {"y": {"regex": r"y = (\S+)"}, "value": {"formula": "a + y"}, "z": {"formula": "t * t"}}


def test_the_worst_scenario_counts_for_each_objective_and_each_side_of_a_limit():
    command = shell("echo y = {t}", outputs=SPREAD, scenarios=CORNERS, limits={"y": (-0.5, 3)})
    outcome = command({"a": 10})
    assert outcome == (12, [0.5, -1])
    named = {"value_scenario": "../hot", "y_scenario": "cold"}
    assert outcome.outputs == named | {"z_cold": 1, "z_mild": 0, "z_../hot": 4}
    plain = shell("echo y = {t}", outputs=SPREAD, scenarios=CORNERS)
    front = pyforage.pareto(plain, {"a": Choice([10])}, maximize={"value": True, "z": False})
    assert front.fun.tolist() == [[9, 4]]


def test_scenarios_take_json_and_fits_and_name_the_one_that_failed():
    fit = Command(["echo", '{"residuals": [{t}, 1], "constraints": [{t}, -3]}'], scenarios=CORNERS)
    outcome = fit({})
    assert (outcome.value.r, outcome.constraints) == ([2, 1], [2, -3])
    with pytest.raises(EvaluationError, match="in the scenario 'mild', the program exited"):
        shell("[ {t} != 0 ] && echo 1", scenarios=CORNERS)({})


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"files": ["nowhere"]}, "does not exist"),
        ({"files": ["."]}, "holds the problem"),
        ({"files": ["in"], "template": "in.template"}, "would both be 'in'"),
        ({"template": ["in", "in.template"], "input_name": "x"}, "only one"),
        ({"template": "in", "input_name": "../x"}, "plain file name"),
        ({"exit_codes": 1}, r"\[0, 1\]"),
        ({"keep": "faild"}, "'failed'"),
        ({"outputs": {"valeu": {"after": "y"}}}, "'value'.*'valeu'"),
        ({"outputs": VALUE, "limits": {"sag": (0, 1)}}, "unknown output 'sag'"),
        ({"outputs": {"a": {"after": "y"}}}, "both an output and a variable"),
        ({"scenarios": {"hot": {"t": 1}, "cold": {"T": 1}}}, "'hot' lacks 'T'"),
        ({"scenarios": {"hot": {"a": 1}}}, "'a' is a variable"),
        ({"scenarios": {"hot": 85}}, "a table"),
        ({"scenarios": {"hot": {"temperature": 1}}, "template": "in"}, "'temprature'"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(home, settings, said):
    write(home, in_template="{a}", **{"in": "{temprature}"})
    with pytest.raises((ValueError, TypeError), match=said):
        solve(Command(["touch", home / "ran", "{a}"], **settings))
    assert not (home / "ran").exists()


@pytest.mark.parametrize(
    ("deck", "settings", "remarks"),
    [
        ("{width} {bb}", {"stdin": "none"}, ["'b', which reaches nothing", "{bb}"]),
        ("{width}", {}, ["'b', which reaches the program only as JSON"]),
        ("{width} {b} {widht}", {}, ["is {width} meant"]),
        ("{width} {b} {b:%.3f}", {}, ["is {b} meant"]),
        ("{width}", {"stdin": "json"}, []),
        ("{width}", {"outputs": {"c": {"formula": "2 * b"}}}, []),
        (".param width2={width}\nR1 {width2} {b} { x: 1 } {other}", {}, []),
    ],
)
def test_a_variable_that_reaches_nothing_is_named(home, deck, settings, remarks):
    write(home, deck=deck)
    command = Command(["echo", "1"], template="deck", **settings)
    with warnings.catch_warnings(record=True, action="always") as said:
        solve(command, {"width": Real(0, 1), "b": Real(0, 1)}, max_evals=1)
    assert len(said) == len(remarks)
    assert all(part in str(each.message) for part, each in zip(remarks, said, strict=True))


def test_provenance_changes_with_whatever_the_values_depend_on(home):
    write(home, a_template="{a}", b_template="", lib__mesh="x" * 3_000_000, run_sh="echo 1")
    settings = {"template": ["a.template", "b.template"], "files": ["lib"], "outputs": VALUE}

    def provenance(**changes):
        return read_objective(Command(["sh", "run.sh"], **settings | changes), UNIT).provenance()

    def changed(**changes):
        now = provenance(**changes)
        return {name for name in now | first if now.get(name) != first.get(name)}

    first = provenance()
    os.utime(home / "lib/mesh", (0, 0))
    assert changed(keep="all", timeout=5) == set()
    assert changed(outputs={"value": {"formula": "a"}}) == {"the output value"}
    assert changed(scenarios=CORNERS, exit_codes=[1]) == {"the scenarios", "the command"}
    write(home, b_template="1", lib__mesh="x" * 1_500_000 + "y" + "x" * 1_499_999, run_sh="")
    assert changed() == {"the template b", "the file lib/mesh", "the script run.sh"}


PROBLEM = """command = ["sh", "-c", "sleep {pause}; cat in; echo y = 3 > out"]
template = "in.template"
timeout = 0.05
max_evals = 1
journal = "journal"
[variables]
pause = { choices = [0.0, 0.2] }
size = { low = 1e-7, high = 1e-3, log = true }
[outputs]
seen = { regex = 'size (\\S+)' }
value = { file = "out", regex = 'y = (\\S+)' }
[constraints]
seen = { min = 1e-4 }
"""


def test_check_shows_the_files_and_where_each_output_was_found(home):
    write(home, in_template="title\nsize {size:.1e}\n", p_toml=PROBLEM)
    before, done = contents(home), run_cli("check", "p.toml", "--timeout", 60)
    assert (done.returncode, contents(home)) == (0, before)
    for part in (
        "2  size 1.0e-05",
        "It wrote out",
        "seen = 1e-05, from line 2 of its output: size 1.0e-05",
        "value = 3.0, from line 1 of out: y = 3",
        "missed: at least 0.0001",
    ):
        assert part in done.stdout
    write(home, p_toml=PROBLEM.replace("'y =", "'z ="))
    done = run_cli("check", "p.toml", "--at", "size=2e-4", "--keep", "--timeout", 60)
    assert done.returncode == 1
    assert "seen = 0.0002" in done.stdout
    assert "value is missing: out does not hold" in done.stdout
    assert [path.read_text() for path in home.glob("pyforage-kept/*/1/out")] == ["y = 3\n"]


def test_check_evaluates_no_point_that_breaks_a_rule(home):
    write(home, in_template="size {size}", p_toml='rules = ["sqrt(size) > 0.02"]\n' + PROBLEM)
    assert "met: at least 0.0001" in run_cli("check", "p.toml", "--timeout", 60).stdout
    assert "breaks a rule" in run_cli("check", "p.toml", "--at", "size=1e-5").stderr


def test_the_timeout_flag_overrides_the_files(home):
    write(home, in_template="size 1 {size}", p_toml=PROBLEM.replace("0.0, ", ""))
    done = run_cli("minimize", "p.toml", "--timeout", 60, "--method", "random", "--json")
    result = json.loads(done.stdout)
    assert (result["fun"], result["outputs"], "_snapshot" in result) == (3, {}, False)


def example(name, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    arguments, _ = read_problem_file(ROOT / "examples" / name / "problem.toml")
    return arguments


def test_the_amplifier_example_in_ngspice():
    arguments = example("amplifier", "ngspice")
    design = {"top": 68, "bottom": 15, "collector": 3.3, "degeneration": 100, "bias": 680}
    outcome = arguments["fun"](design | {"coupling": 1.0})
    divider, emitter = 9.9 / 83, (9.9 * 15 / 83 - 0.55) / 0.78  # mA, by hand
    assert outcome.value == pytest.approx(9.9 * (divider + emitter), rel=0.05)
    assert (outcome.outputs["value_scenario"], outcome.outputs["swing_scenario"]) == ("hot", "cold")
    result = pyforage.minimize(**arguments | {"max_evals": 60})
    assert (result.nfev, result.nfail) == (60, 0)


def test_the_shelf_example_in_calculix():
    arguments = example("shelf", "ccx")
    uniform = arguments["fun"](dict.fromkeys(arguments["bounds"], 8.0))
    beam_theory = 0.8 * 300**4 / (8 * 210000 * 80 * 8**3 / 12)
    assert uniform.value == pytest.approx(7.85e-6 * 300 * 80 * 8)
    assert 1 + uniform.constraints[0] == pytest.approx(beam_theory, rel=0.09)  # a plate is stiffer
    result = pyforage.minimize(**arguments | {"max_evals": 40})
    assert (result.feasible, result.nfail) == (True, 0)
    assert result.fun < uniform.value


def test_calculix_reads_the_whole_of_a_number_with_an_exponent(home):
    example("shelf", "ccx")
    shutil.copytree(ROOT / "examples" / "shelf", home, dirs_exist_ok=True)
    write(home, shelf_inp_template=(home / "shelf.inp").read_text().replace("0.01", "{load}"))
    command = Command(
        ["ccx", "shelf"],
        template=["shelf.inp.template", "sections.inp.template"],
        files=["mesh.inp"],
        outputs={"value": {"file": "shelf.dat", "after": "displacements", "column": 4}},
    )
    design, load = {"root": 8, "middle": 8, "end": 8}, 1.2345678901234568e-05
    assert command(design | {"load": load}) == pytest.approx(
        load * command(design | {"load": 1}), rel=1e-5
    )


def kept(home):
    return sorted(int(path.name) for path in home.glob("pyforage-kept/*/*"))


FRAGILE = "cat mesh > out; echo $1 >> out; echo 'it said'; [ $1 != 0.2 ] && echo y = $1"
POINTS = [{"a": a} for a in (0.5, 0.2, 0.3, 0.9, 0.4)]


@pytest.mark.parametrize(
    ("keep", "workers", "numbers"),
    [
        ("none", 1, []),
        ("failed", 1, [2]),
        ("best", 1, [2, 3]),
        ("best", 2, [2, 3]),
        ("all", 1, [1, 2, 3, 4, 5]),
    ],
)
def test_the_folders_that_are_asked_for_are_kept(home, keep, workers, numbers):
    write(home, mesh="m")
    command = shell(FRAGILE, "{a}", files="mesh", outputs=VALUE, keep=keep)
    solve(command, x0=POINTS, max_evals=5, workers=workers, journal="journal")
    assert kept(home) == numbers
    assert not list(home.with_name("scratch").glob("pyforage-*"))
    for folder in home.glob("pyforage-kept/*/2"):
        texts = {path.name: path.read_text() for path in folder.iterdir()}
        streams = {"pyforage-stdout.txt": "it said\n", "pyforage-stderr.txt": ""}
        assert texts == {"mesh": "m", "out": "m0.2\n"} | streams
        assert str(folder) in "".join(pyforage.read_journal("journal")["failure"].dropna())


def test_the_best_that_is_kept_follows_the_direction_the_limits_and_the_front(home):
    settings = {"method": "random", "x0": POINTS, "max_evals": 5}
    command = shell(FRAGILE, "{a}", outputs=VALUE, keep="best", limits={"value": (None, 0.6)})
    pyforage.maximize(command, UNIT, **settings)
    assert kept(home) == [1, 2]
    shutil.rmtree("pyforage-kept")
    outputs = VALUE | {"miss": {"formula": "abs(a - 0.42)"}}
    command, settings["method"] = shell(FRAGILE, "{a}", outputs=outputs, keep="best"), "nsga2"
    pyforage.pareto(command, UNIT, maximize={"value": False, "miss": False}, **settings)
    assert kept(home) == [2, 3, 5]


def test_kept_folders_stay_within_their_bound_and_the_best_stays_longest(home, monkeypatch):
    monkeypatch.setattr("pyforage.objectives.programs.keeping.MAX_KEPT_BYTES", 700_000)
    write(home, mesh="m" * 2_000_000)
    command = shell("head -c 300000 mesh > out; echo {a}", files="mesh", keep="all")
    solve(command, x0=POINTS, max_evals=5)
    assert kept(home) == [2, 5]
    assert {path.resolve() for path in home.glob("pyforage-kept/*/*/mesh")} == {home / "mesh"}


def test_maximizing_takes_the_lowest_scenario_as_the_worst():
    command = shell("echo y = {t}", outputs=SPREAD, scenarios=CORNERS, limits={"y": (-3, 2.5)})
    result = pyforage.maximize(command, {"a": Choice([10])})
    assert (result.fun, result.constraints) == (9, {"y": 2})
    assert (result.outputs["value_scenario"], result.outputs["y_scenario"]) == ("cold", "../hot")
