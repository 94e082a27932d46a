"""Journals and studies on a file system that machines share, which is simulated."""

import os
import sqlite3
from types import SimpleNamespace

import pytest
from helpers import BOX, bowl

import pyforage
from pyforage.files import disks, storage


@pytest.fixture
def mount(tmp_path, monkeypatch):
    def as_type(kind):
        places = [("/", "ext4"), (str(tmp_path), kind), (str(tmp_path)[:-1], "ext4")]
        table = [SimpleNamespace(mountpoint=p, fstype=k, opts="rw") for p, k in places]
        monkeypatch.setattr("psutil.disk_partitions", lambda all: table)

    return as_type


@pytest.mark.parametrize("kind", ["nfs4", "lustre", "fuse.sshfs", "xfs"])
def test_only_a_local_disk_gets_a_write_ahead_log(tmp_path, mount, kind):
    mount(kind)
    journal, logs, rows = tmp_path / "journal", set(), []

    def watched(x):
        logs.update(path.name[-4:] for path in tmp_path.glob("*-[ws][ah][lm]"))
        rows.append(len(pyforage.read_journal(journal)))
        return bowl(x)

    for budget in (3, 5):
        pyforage.minimize(watched, BOX, method="random", max_evals=budget, journal=journal)
    assert rows == [0, 1, 2, 3, 4]
    assert logs == ({"-wal", "-shm"} if kind == "xfs" else set())


def test_a_study_goes_without_the_log_too(tmp_path, mount, monkeypatch):
    mount("nfs")
    modes, close = [], storage.Writer.close

    def closing(writer):
        modes.append(writer.database.execute("PRAGMA journal_mode").fetchone())
        close(writer)

    monkeypatch.setattr(storage.Writer, "close", closing)
    plan = (
        'methods = ["random"]\nproblems = ["sphere"]\ndims = [2]\nruns = 2\nmax_evals_per_dim = 5\n'
    )
    (tmp_path / "plan.toml").write_text(plan)
    pyforage.study.run(tmp_path / "plan.toml", tmp_path / "study")
    assert modes == [("delete",)]


@pytest.mark.parametrize("call", ["fcntl.flock", "fcntl.lockf"])
@pytest.mark.parametrize("number", disks.NO_LOCKS)
def test_missing_locks_are_named(tmp_path, monkeypatch, call, number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(call, refuse)
    with pytest.raises(pyforage.StorageError, match="without working locks"):
        pyforage.minimize(bowl, BOX, max_evals=3, journal=tmp_path / "journal")
    assert not list(tmp_path.iterdir())


def test_a_lock_that_fails_within_sqlite_is_not_blamed_on_a_full_disk(tmp_path):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorname = "SQLITE_IOERR_LOCK"
    writer = storage.Writer(tmp_path / "a", storage.Format("file", 7, 1, ()))
    with pytest.raises(pyforage.StorageError, match="without working locks"), writer.transaction():
        raise error
    writer.close()
