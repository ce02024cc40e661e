import numpy as np
import pytest

from mrp_core.results.wording import Unit


@pytest.mark.parametrize("form", ["share", "points", "count", "number"])
def test_numbers_written_together_read_as_they_do_alone(form):
    rng, unit = np.random.default_rng(0), Unit("", form)
    edges = np.add.outer([0, 0.01, 0.5, 0.99, 1, 3, 10], [0, *np.logspace(-13, -1, 60), *-np.logspace(-13, -1, 60)])
    values = rng.permutation([*edges.ravel(), *-edges.ravel(), *rng.beta(1, 30, 5000), np.nan, np.inf, -np.inf])
    assert unit.texts(values) == [unit.text(value) for value in values]
    assert unit.spans(values[:9], values[9:18]) == list(map(unit.span, values[:9], values[9:18]))
    assert (unit.texts([]), unit.texts([np.nan])) == ([], ["–"])
