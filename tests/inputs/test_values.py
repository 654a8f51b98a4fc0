import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlopt_cli.inputs.duration import days
from mlopt_cli.inputs.number import parse_flag, parse_integer, parse_number

SPELLINGS = {
    "5e4": 50000,
    "1E-4": 0.0001,
    "50_000": 50000,
    "010": 10,
    "+.5": 0.5,
    "3.": 3,
    "0,125": 0.125,
    "7,5": 7.5,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1,234,567": 1234567,
    "1\u202f234": 1234,
    "1'234": 1234,
    "−2": -2,
    "50%": 0.5,
    "17,5\xa0%": 0.175,
    "1.1%": 0.011,
    "1.234": 1.234,
}


@pytest.mark.parametrize(("text", "value"), SPELLINGS.items())
def test_spellings_of_a_number(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", ".", "-", "nan", ".inf", "1e999", "true", "1,2,3", "1 2", "1:30", "0x10", "1,234"]
)
def test_what_is_no_number_or_might_be_two_is_refused(text):
    with pytest.raises(ValueError):
        parse_number(text)


def test_only_a_known_decimal_mark_settles_three_digits():
    assert parse_number("1,234", marks=",") == 1.234
    with pytest.raises(ValueError, match=r"could mean 1234 or 1\.234"):
        parse_number("1.234", marks=",")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_keeps_its_bits_under_either_decimal_mark(value):
    assert parse_number(repr(value)).hex() == value.hex()
    assert parse_number(repr(value).replace(".", ","), marks=",").hex() == value.hex()


@given(st.integers(1 - 2**63, 2**63 - 1))
def test_an_integer_is_exact(value):
    assert {parse_integer(text) for text in (str(value), f"{value:_}", f"{value}.0")} == {value}


@pytest.mark.parametrize("text", ["2.5", "1e-1", "1e19", "9" * 5000])
def test_an_integer_is_never_rounded_or_wrapped(text):
    with pytest.raises(ValueError):
        parse_integer(text)


def test_flags():
    assert all(map(parse_flag, ["TRUE", "yes", "1", "1.0", "WAHR"]))
    assert not any(map(parse_flag, ["False", "no", "0", "0,0"]))
    with pytest.raises(ValueError, match="neither"):
        parse_flag("2")


def test_durations_name_their_unit():
    assert {days(text) for text in ("7 weeks", "49 Days", "1176h", "4.9e1 d")} == {49}
    for text in ("49", "2 months", "-1 day", "1e999 s"):
        with pytest.raises(ValueError):
            days(text)
