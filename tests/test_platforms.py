"""The logic of the branches for Windows and macOS, as far as Linux can show it."""

import json
import multiprocessing
import subprocess
import sys
import tomllib
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from helpers import is_gone, wait_until

from pyforage import Command
from pyforage.cli import init
from pyforage.files import storage
from pyforage.workers import pool


def test_on_windows_a_worker_waits_on_its_parent_and_not_on_a_change_of_number():
    source = """if True:
        import sys
        from pyforage.workers import worker
        worker.WINDOWS = True
        print(flush=True)
        worker.follow_parent(int(sys.argv[1]))
    """
    with (
        subprocess.Popen(["cat"], stdin=subprocess.PIPE) as owner,
        subprocess.Popen([sys.executable, "-c", source, str(owner.pid)], stdout=-1) as follower,
    ):
        follower.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            follower.wait(0.3)
        owner.kill()
        owner.wait()
        wait_until(lambda: is_gone(follower.pid))


def test_more_pipes_are_watched_than_one_call_can_take(monkeypatch):
    wait, sizes = pool.connection.wait, []
    monkeypatch.setattr(pool, "MOST_WATCHED", 60)
    monkeypatch.setattr(pool.connection, "wait", lambda p, t: sizes.append(len(p)) or wait(p, t))
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(130)), strict=True)
    assert pool.readable(list(ours), 0.01) == []
    theirs[3].send(1), theirs[129].send(1)
    assert pool.readable(list(ours), 60) == [ours[3], ours[129]]
    assert max(sizes) == 60


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.sqlite"), "file:////server/share/a%20b.sqlite"),
        (PureWindowsPath(r"C:\runs\a#1.sqlite"), "file:///C:/runs/a%231.sqlite"),
        (PurePosixPath("/runs/a?.sqlite"), "file:///runs/a%3F.sqlite"),
    ],
)
def test_a_path_becomes_a_uri_without_a_host(path, uri):
    assert storage.uri_of(path) == uri


def test_a_file_is_written_with_fullfsync_and_sqlite_takes_a_shares_uri(tmp_path):
    writer = storage.Writer(tmp_path / "a.sqlite", storage.Format("file", 7, 1, ()))
    with writer.transaction() as database:
        assert database.execute("PRAGMA fullfsync").fetchone() == (1,)
    writer.close()
    share = PureWindowsPath(f"/{writer.path}")  # which Linux reads as the same file
    database = storage.sqlite3.connect(f"{storage.uri_of(share)}?mode=ro", uri=True)
    assert database.execute("PRAGMA application_id").fetchone() == (7,)
    database.close()


@pytest.mark.parametrize(
    ("found", "program"),
    [(r"C:\Python\python.exe", "python"), (r"C:\Microsoft\WindowsApps\python.exe", r"C:\é\p.exe")],
)
def test_the_starter_on_windows(tmp_path, monkeypatch, capsys, found, program):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(init, "WINDOWS", True)
    monkeypatch.setattr("pyforage.files.text.WINDOWS", True)
    monkeypatch.setattr(init.shutil, "which", lambda name: found)
    monkeypatch.setattr(sys, "executable", r"C:\é\p.exe")
    init.init(Path("my study"))
    assert tomllib.loads(Path("my study/problem.toml").read_text("utf-8"))["command"][0] == program
    assert 'minimize "my study/problem.toml"' in capsys.readouterr().out


@pytest.mark.parametrize("value", ["a&b", "%PATH%", 'a"b', "a,b"])
def test_a_batch_file_is_not_given_what_cmd_would_interpret(tmp_path, monkeypatch, value):
    program = tmp_path / "run (1).BAT"
    program.write_text("#!/bin/sh\necho $#")
    program.chmod(0o700)
    monkeypatch.setattr("pyforage.objectives.programs.running.WINDOWS", True)
    command = Command([program, "--name={name}", json.dumps({"own": "text"})])
    assert command({"name": "-1.5e-3 m"}) == 2
    with pytest.raises(ValueError, match=r"cmd\.exe would interpret"):
        command({"name": value})
