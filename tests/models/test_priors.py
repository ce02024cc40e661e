import numpy as np
import pytest
from scipy import stats

from mrp_core import InputError
from mrp_core.priors import parse_accuracy, parse_prior


@pytest.mark.parametrize(
    ("text", "support", "expected"),
    [
        ("normal(1, 2)", "real", stats.norm(1, 2)),
        ("student_t(3, 1, 2)", "real", stats.t(3, 1, 2)),
        ("logistic(0, 1)", "real", stats.logistic()),
        ("normal(0, 2.5)", "positive", stats.halfnorm(0, 2.5)),
        ("half-cauchy(0, 5)", "positive", stats.halfcauchy(0, 5)),
        ("gamma(5, 2)", "positive", stats.gamma(5, scale=0.5)),
        ("exponential(4)", "positive", stats.expon(scale=0.25)),
        ("lognormal(0, 0.5)", "positive", stats.lognorm(0.5)),
        ("Beta(7, 55)", "unit", stats.beta(7, 55)),
    ],
)
def test_densities_and_quantiles(text, support, expected):
    prior, levels = parse_prior(text, support, "x"), np.array([0.1, 0.5, 0.9])
    assert prior.quantile(levels) == pytest.approx(expected.ppf(levels))
    assert prior.density(expected.ppf(levels)) == pytest.approx(expected.pdf(expected.ppf(levels)))


def test_penalised_complexity_leaves_the_stated_chance_above_the_limit():
    assert parse_prior("pc(1.5, 0.1)", "positive", "x").quantile(0.9) == pytest.approx(1.5)


def test_logit_normal_is_normal_on_the_logit():
    assert parse_prior("logit-normal(1, 2)", "unit", "x").raw_normal == pytest.approx((1, 2))


@pytest.mark.parametrize(
    ("text", "support", "cause"),
    [
        ("normal", "real", "family with numbers"),
        ("normal(0)", "real", r"normal\(location, scale\)"),
        ("normal(0, -1)", "real", "scale to be above zero"),
        ("normal(0, nan)", "real", "needs numbers"),
        ("beta(1, 1)", "real", "can take any value"),
        ("normal(0, 1)", "unit", "between 0 and 1"),
        ("normal(-10, 1)", "positive", "no weight above zero"),
        ("pc(1, 2)", "positive", "below 1"),
    ],
)
def test_a_bad_prior_names_its_cause(text, support, cause):
    with pytest.raises(InputError, match=cause):
        parse_prior(text, support, "x")


def test_accuracy():
    assert parse_accuracy("0.7", "sensitivity") == parse_accuracy("70%", "sensitivity") == 0.7
    assert parse_accuracy("103/122", "sensitivity").arguments == (104, 20)
    for text in ("70", "0", "5/3", "high"):
        with pytest.raises(InputError, match="sensitivity"):
            parse_accuracy(text, "sensitivity")
