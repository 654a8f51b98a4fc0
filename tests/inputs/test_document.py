import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from mlopt_cli.inputs import document
from mlopt_cli.inputs.document import Plain, YamlError, parse_yaml

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30))


@pytest.fixture(autouse=True, params=["installed", "pure Python"], scope="module")
def parser(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "pure Python":
            patch.setattr(document, "_Parser", yaml.SafeLoader)
        yield


def test_values_stay_text_and_keys_know_their_line():
    read = parse_yaml("---\na: no\nb:\n  c:\n    - 010\n    - '1'\n---\n")
    assert read.value == {"a": "no", "b": {"c": ["010", "1"]}}
    assert [isinstance(item, Plain) for item in read.value["b"]["c"]] == [True, False]
    assert (read.lines["b", "c"], read.lines["b", "c", "[1]"]) == (4, 6)


def test_aliases_are_copies_and_merged_keys_may_be_replaced():
    read = parse_yaml("a: &x {p: 1, q: 2}\nb: *x\nc: {q: 3, <<: *x}\n")
    assert read.value["a"] == read.value["b"] and read.value["a"] is not read.value["b"]
    assert read.value["c"] == {"p": "1", "q": "3"} and not read.repeats


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("a:\n\tb: 1\n", 2, "tab"),
        ("a:\n  b: 1\n\tc: 2\n", 3, "tab"),
        ("a:\xa01\nb: 2\n", 1, "no-break"),
        ("a: 1\n b: 2\n", 2, "indentation"),
        ('a: 1\nb: "C:\\Users"\n', 2, "single quotes"),
        ("a: 1\n---\na: 2\n", 2, "second document"),
        ("a: !!python/name:math.pi\n", 1, "tag"),
        ("a: &x [*x]\n", 1, "anchor"),
        ("a: 1\nb: \x07\n", 2, "printed"),
        pytest.param("a: " + "[" * 5000, 1, "32 levels", id="deep"),
        pytest.param(LAUGHS, 13, "aliases expanded", id="many aliases"),
        pytest.param(f"a: &x {'y' * 10**5}\nb: [{'*x, ' * 99}]", 2, "characters", id="long alias"),
    ],
)
def test_errors_have_a_line_and_a_cause(text, line, cause):
    with pytest.raises(YamlError, match=cause) as caught:
        parse_yaml(text)
    assert caught.value.line == line


@given(st.text("a1:-[]{},&*!?|'\"#<\t \n", max_size=30))
def test_any_text_gives_a_document_or_an_error_within_it(text):
    try:
        assert isinstance(parse_yaml(text).value, dict | list | str | None)
    except YamlError as error:
        assert 1 <= error.line <= text.count("\n") + 1
