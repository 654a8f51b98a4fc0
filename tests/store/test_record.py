import contextlib
import io
import os
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mlopt_cli import InputError, StorageError, open_run
from mlopt_cli.store import hdf5
from mlopt_cli.store.directory import write_file
from mlopt_cli.store.journal import FileJournal
from mlopt_cli.store.writer import RecordWriter

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)
NAME = st.text("abc_012", min_size=1, max_size=4)
ARRAY = arrays.arrays(
    st.sampled_from([np.float64, np.int32, np.int64, np.uint64, np.bool_]),
    arrays.array_shapes(min_side=0, max_side=3),
)
LEAF = TEXT | st.lists(TEXT, max_size=3) | st.floats() | st.integers(0, 2**63 - 1) | ARRAY
TREE = st.dictionaries(
    NAME, st.recursive(LEAF, lambda inner: st.dictionaries(NAME, inner), max_leaves=4), max_size=4
)
HEADER = {"name": "a", "model": "ode", "created": "", "summary": "{}"}


@given(TREE)
def test_a_tree_comes_back_as_it_was(tree):
    with h5py.File(io.BytesIO(hdf5.encode({}, tree))) as file:
        np.testing.assert_equal(back := hdf5.read(file), tree)
    assert hdf5.same(back, tree)
    assert not hdf5.same(back, tree | {"other": 1})


@given(st.lists(st.dictionaries(NAME, ARRAY, max_size=2), min_size=1, max_size=4), st.data())
def test_a_journal_that_is_cut_anywhere_keeps_its_whole_records(records, data):
    with tempfile.TemporaryDirectory() as folder:
        ends = []
        with contextlib.closing(FileJournal(Path(folder))) as journal:
            for record in records:
                journal.add("key", record)
                ends.append(journal.path.stat().st_size)
        cut = data.draw(st.integers(0, ends[-1]))
        os.truncate(journal.path, cut)
        with contextlib.closing(FileJournal(Path(folder))) as journal:
            journal.add("key", records[0])
        with contextlib.closing(FileJournal(Path(folder))) as journal:
            whole = records[: sum(end <= cut for end in ends)]
            np.testing.assert_equal(journal.get("key"), [*whole, records[0]])


@pytest.fixture
def record(tmp_path):
    RecordWriter(tmp_path, "simulate", HEADER | {"values": np.full(100, np.pi)}).save()
    return tmp_path / "run.h5"


def test_a_newer_format_asks_for_an_upgrade(record):
    with h5py.File(record, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade mlopt"):
        open_run(record)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(np.float64(np.pi).tobytes(), np.float64(3).tobytes(), 1),
        lambda content: content.replace(b"values", b"valuez"),
    ],
)
def test_damage_is_named_and_never_read_as_data(record, damage):
    record.write_bytes(damage(record.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        open_run(record)["values"]


def test_a_reader_with_the_file_open_does_not_hinder_the_writer(record):
    with h5py.File(record) as file:
        RecordWriter(record.parent, "simulate", HEADER | {"values": np.zeros(1)}).finish()
        assert file["values"][99] == np.pi
    assert open_run(record)["values"].tolist() == [0]


def test_a_place_that_cannot_be_written_is_a_plain_error(record):
    with pytest.raises(StorageError, match="cannot write"):
        write_file(record / "inside" / "file", "text")
