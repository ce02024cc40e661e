import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrp_core import InputError
from mrp_core.labels import natural_order
from mrp_core.models.formula import parse_formula


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("y~1", "y ~ 1"),
        ("y ~ 1 + a + a", "y ~ a"),
        ("y ~ a*b", "y ~ a + b + a:b"),
        ("y ~ a*b - b:a", "y ~ a + b"),
        ("y ~ (a + b):c", "y ~ a:c + b:c"),
        ("y ~ a - 1", "y ~ 0 + a"),
        ("y ~ (x | g)", "y ~ (1 | g) + (0 + x | g)"),
        ("y ~ (1 + x || g)", "y ~ (1 | g) + (0 + x | g)"),
        ("y ~ (1 | state/county)", "y ~ (1 | state) + (1 | state:county)"),
        ("y ~ (1|a:b) + (1|b:a)", "y ~ (1 | a:b)"),
        ("y ~ rw1(time,by = race) + bym2(zip)", "y ~ rw1(time, by=race) + bym2(zip)"),
        ("PCR Result ~ factor(âge) + `home zip`", "`PCR Result` ~ C(âge) + `home zip`"),
    ],
)
def test_spellings(written, meant):
    assert str(parse_formula(written)) == meant
    assert parse_formula(meant) == parse_formula(written)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sex + age", "needs an outcome"),
        ("y ~", "expected a column's name at the end"),
        ("y ~ (1 | age", r"expected '\)'"),
        ("y ~ 1 | age", "needs brackets"),
        ("y ~ home zip", "backticks"),
        ("y ~ bym(zip)", "Did you mean 'bym2'"),
        ("y ~ __import__('os')", "no function '__import__'"),
        ("y ~ structured(age)", "takes an interaction"),
        ("y ~ a:(1 | b)", "only fixed terms"),
        ("y ~ y", "cannot also be a term"),
        ("cbind(y, n - y) ~ a", "one column's name"),
        ("y ~ " + "*".join("abcdefghijkl"), "more than 200 terms"),
    ],
)
def test_a_bad_formula_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text)


@given(st.text("ab01 ~+-*:|()/,=`C", max_size=25))
def test_any_text_is_read_or_refused(text):
    try:
        formula = parse_formula(f"y ~ {text}")
    except InputError:
        return
    assert parse_formula(str(formula)) == formula


@pytest.mark.parametrize(
    "labels",
    [["<5", "5-9", "10-14", "90+"], ["-0.5", "0.5", "2", "10"], ["Under $10,000", "$10,000-$24,999", "$100,000+"]],
)
def test_levels_take_their_real_order(labels):
    assert natural_order(reversed(labels)) == labels
