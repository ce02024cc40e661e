"""Small samples, and the way from them to a study."""

import itertools

import pandas as pd

from mrp_core.families.direct import DirectShares
from mrp_core.ledger import Ledger
from mrp_core.population import link_population, read_population
from mrp_core.prepare import Sample, prepare_sample
from mrp_core.read import read_table
from mrp_core.spec import MRPSpec


def crossed(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def people(**levels):
    """A positive and a negative record for each combination of the levels."""
    return crossed(**levels, positive=[0, 1])


def sample_of(data, needed=(), outcome="positive", **options):
    spec = MRPSpec(data=data, **{"formula": f"{outcome} ~ 1", **options})
    ledger = Ledger()
    uploaded = read_population(spec, ledger)
    table = read_table(spec.data)
    return (
        prepare_sample(table, spec, outcome=outcome, needed=needed, population=uploaded, ledger=ledger),
        spec,
        uploaded,
    )


def study_of(data, needed=(), outcome="positive", **options):
    study = link_population(*sample_of(data, needed, outcome, **options))
    check_shape(study)
    return study


def area_study(cells, **options):
    """As the survey and counts analyses link: one row an area."""
    factors = tuple(cells.select_dtypes("str"))
    cells = cells.astype(dict.fromkeys(factors, "category")).assign(n=cells.get("n", 1))
    sample = Sample(cells, factors, (), DirectShares(), "y", "tests", {}, {}, pd.DataFrame(), len(cells), Ledger())
    spec = MRPSpec(data=cells, **{"formula": "y ~ 1", **options})
    study = link_population(sample, spec, read_population(spec, Ledger()))
    check_shape(study)
    return study


def check_shape(study):
    assert set(study.areas) == set(study.atlases) <= set(study.factors)
    assert study.population.notna().all(axis=None)
    assert not study.factors or not study.population.duplicated(list(study.factors)).any()
    for name in study.population.columns.intersection(study.cells.columns).drop("total", errors="ignore"):
        assert study.cells[name].notna().all()
        assert study.cells[name].dtype == study.population[name].dtype
        if name in study.factors:
            assert study.cells[name].cat.categories.tolist() == study.population[name].cat.categories.tolist()


def totals(study, *by):
    return study.population.groupby(list(by), observed=True)["total"].sum().to_dict()


def warned(study, text):
    return any(text in warning for warning in study.ledger.warnings)
