import os
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlopt_cli.errors import InputError
from mlopt_cli.inputs.text import read_text

TEXT = "name: Köln – 5 €\nseed: 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x1f\x8b\x08", "gzip"),
        (bytes(range(32)), "binary"),
        (b"a,b\n1,2\n\0\0", "damaged"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"a\n" + "шлюзы".encode("cp1251"), "line 2: the encoding"),
        ("Köln".encode() + "Köln".encode("cp1252"), "mixed"),
        (b"x" * 2000, "limit"),
    ],
)
def test_a_file_without_usable_text_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv.*{cause}"):
        read_text(tmp_path / "a.csv", limit=1024)


def test_a_workbook_a_directory_and_a_missing_file_are_named_as_such(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as workbook:
        workbook.writestr("sheet.xml", "")
    for name, cause in [("a.xlsx", "as CSV"), (".", "is a directory"), ("b", "no such file")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="no /dev/fd")
def test_a_pipe_is_read():
    source, sink = os.pipe()
    os.write(sink, TEXT.encode())
    os.close(sink)
    assert read_text(f"/dev/fd/{source}") == TEXT
    os.close(source)


@given(st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(content)
    try:
        assert not set(read_text(path)) & {"\r", "\0", "\ufeff"}
    except InputError as error:
        assert str(path) in str(error)
