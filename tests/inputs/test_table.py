import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlopt_cli.errors import InputError
from mlopt_cli.inputs.table import read_table, write_table


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


@pytest.fixture(scope="module")
def read(path):
    def read(text, required=("a", "b"), optional=()):
        path.write_bytes(text.encode())
        return read_table(path, required, optional)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0.5,1\n1.125,2\n",
        "a;b\r\n0,5;1\r\n1,125;2",
        "a;b\n0.5;1\n1.125;2\n",
        "sep=;\na;b\n50%;1\n112,5 %;2\n",
        "a and b, by week,,\n,,\nB,A,\n1,0.5,\n,,\n\n2,1.125,\n",
        "a\tb\n0,5\t1\n1,125\t2\n",
        '"a","b"\n"0,5","1"\n"1,125","2"\n',
        ",a,b\n0,0.5,1.0\n1,1.125,2.0\n",
        " a , b \n 0.5 , 1 \n# a note, with, commas\n 1.125 , 2 \n",
        "# a b\n5.0e-01 1.0e+00\n1.125 2\n",
    ],
)
def test_forms_of_one_table(read, text):
    table = read(text)
    assert table.numbers("a").tolist() == [0.5, 1.125]
    assert table.integers("b").tolist() == [1, 2]
    assert len(table) == 2 and "A" in table and "c" not in table


def test_a_single_column_keeps_its_decimal_commas(read):
    assert read("a\n0,5\n1\n", ["a"]).numbers("a").tolist() == [0.5, 1]


def test_optional_names_find_the_header(read):
    table = read("Infected per day\nDay;Infected\n0;5\n", [], ["day", "infected", "dead"])
    assert table.columns == ("Day", "Infected")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1,2\n3,4\n", "line 1: there is no header"),
        ("title\na,bb\n1,2\n", "line 2: no column 'b' .is 'bb'"),
        ("a,b,A\n1,2,3\n", "line 1: the column 'a' is there twice"),
        ("a,b\n1,2\n0,5,2\n", "line 3: 3 values under 2"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quote"),
        ('a,b\n1,"x\ny"\n\nz,3\n', "line 5: column 'a': 'z' is not a number"),
        ("a,b\n1,2\n,3\n", "line 3: column 'a': the cell is empty"),
        ("a,b\n#N/A,\n", "line 2: column 'a'"),
        ('a,b\n"1,234",2\n', "line 2: .*could mean 1234 or 1.234"),
        ("a;b\n1,234;2\n", "could mean"),
        ("a\tb\n1.234\t2\n", "could mean"),
        ("a;b\n1.234;0,5\n", "could mean"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(text).numbers("a")


def test_blanks_stand_for_what_the_caller_says(read):
    table = read("a,b,c\n1,x,yes\nNA, x \n3,,0\n")
    assert table.numbers("a", blank=-1).tolist() == [1, -1, 3]
    assert table.texts("b", blank="") == ["x", "x", ""]
    assert table.categories("b", blank="?")[1] == ["x", "?"]
    assert table.flags("c", blank=True).tolist() == [True, True, False]
    with pytest.raises(InputError, match="line 4: column 'b': the cell is empty"):
        table.texts("b")


def test_long_quoted_fields_and_leading_zeros_stay_as_they_are(read):
    outline = "POLYGON ((" + "5.9 50.9, " * 30_000 + "))"
    assert read(f'a,b\n"{outline}",1\n').texts("a") == [outline]
    assert read("a,b\n007,1\n7,2\n").texts("a") == ["007", "7"]


@given(st.lists(st.tuples(st.integers(0, 10**10), st.integers(0, 1)), min_size=1))
def test_the_fast_path_agrees_with_the_general_one(read, rows):
    for padding in ("", " "):
        table = read("title\na,b\n" + "".join(f"{a},{padding}{b}\n" for a, b in rows))
        assert table.integers("a").tolist() == table.numbers("a").tolist() == [a for a, _ in rows]
        assert table.texts("a") == [str(a) for a, _ in rows]
        assert table.flags("b").tolist() == [bool(b) for _, b in rows]
        assert f"line {len(rows) + 2}: oops" in str(table.error(len(rows) - 1, "oops"))


names = st.text("ab=+-@'\",;#é \n", min_size=1).map(str.strip).filter(bool)


@given(st.lists(st.tuples(names, st.floats(allow_nan=False, allow_infinity=False))))
def test_what_is_written_reads_back(path, rows):
    write_table(path, ["=name", "x"], [(name, np.float64(x)) for name, x in rows])
    table = read_table(path, ["=name", "x"])
    assert table.columns == ("=name", "x")
    assert table.texts("=name") == [name for name, _ in rows]
    assert table.numbers("x").tobytes() == np.array([x for _, x in rows]).tobytes()


def test_text_is_never_a_formula_and_a_negative_number_stays_a_number():
    stream = io.StringIO()
    write_table(stream, ["@a"], [["=1+1"], [" +1"], ["-x"], ["\t=1"], ["a\r=1"], [-1.5]])
    cells = [cell for row in csv.reader(io.StringIO(stream.getvalue())) for cell in row]
    assert cells == ["'@a", "'=1+1", "' +1", "'-x", "'\t=1", "a\n=1", "-1.5"]


@given(st.text('ab01.,;\t "#\n%-', max_size=40))
def test_any_body_gives_numbers_or_an_input_error(read, body):
    try:
        table = read("a,b\n" + body)
        assert np.isfinite(table.numbers("a")).sum() == len(table)
    except InputError as error:
        assert "t.csv, line " in str(error)
