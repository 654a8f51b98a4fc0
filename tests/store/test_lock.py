import contextlib
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from mlopt_cli import InputError, StorageError
from mlopt_cli.store import lock
from mlopt_cli.store.directory import claim, claim_new
from mlopt_cli.store.lock import WriterLock, is_being_written


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)


@contextlib.contextmanager
def writer_elsewhere(directory, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lock, "_machine", lambda: "elsewhere")
        held = WriterLock(directory)
    with contextlib.closing(held):
        yield held


def test_a_second_writer_is_refused_but_not_in_a_copy(tmp_path):
    with claim_new(tmp_path / "run", "name", "kind") as (directory, _):
        with pytest.raises(InputError, match=f"process {os.getpid()}"):
            WriterLock(directory)
        assert is_being_written(directory)
        WriterLock(shutil.copytree(directory, tmp_path / "copy")).close()
    assert not is_being_written(directory)
    WriterLock(directory).close()


def test_a_reused_process_number_does_not_block(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_birth", lambda pid: "1")
    with contextlib.closing(WriterLock(tmp_path)):
        monkeypatch.setattr(lock, "_birth", lambda pid: "2")
        WriterLock(tmp_path).close()


def test_a_living_writer_on_another_machine_is_respected(tmp_path, monkeypatch):
    with (
        writer_elsewhere(tmp_path, monkeypatch),
        pytest.raises(InputError, match="another machine"),
    ):
        WriterLock(tmp_path)


def test_a_silent_one_is_replaced_and_finds_that_out(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(os, "utime", lambda path, times=None: path.stat())
    with writer_elsewhere(tmp_path, monkeypatch) as held, claim(tmp_path) as new:
        new.check()
        with pytest.raises(StorageError, match="taken over"):
            held.check()


@pytest.mark.parametrize(("out", "winners"), [("same", 1), (None, 8)])
def test_of_eight_at_once_each_directory_gets_one(tmp_path, monkeypatch, out, winners):
    monkeypatch.chdir(tmp_path)
    together = threading.Barrier(8)

    def compete(_):
        together.wait()
        with contextlib.suppress(InputError):
            with claim_new(out and tmp_path / out, "../a b", "kind") as (directory, _):
                (directory / "run.h5").touch(exist_ok=False)
            return directory.absolute()

    with ThreadPoolExecutor(8) as pool:
        won = [directory for directory in pool.map(compete, range(8)) if directory]
    assert len(won) == len(set(won)) == winners
    assert all(directory.resolve().is_relative_to(tmp_path.resolve()) for directory in won)
