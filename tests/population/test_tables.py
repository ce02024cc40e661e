import numpy as np
import pandas as pd
import pytest

from mrp_core.geography.codes import bundled_table
from mrp_core.geography.levels import COUNTY, STATE, ZIP
from mrp_core.population.predictors import BUNDLED
from mrp_core.resources import TABLES
from tests.population.studies import people, study_of, totals


def test_tables_are_small():
    assert sum(path.stat().st_size for path in TABLES.iterdir()) < 20e6


def test_each_person_is_counted_once():
    shares = bundled_table("zip_county").groupby("zip")["share"].sum()
    assert np.allclose(shares, 1)
    everyone = ZIP.table["population"].sum()
    assert COUNTY.table["population"].sum() == pytest.approx(everyone)
    assert STATE.table["population"].sum() == pytest.approx(everyone)


def test_the_nation_is_the_size_that_the_acs_gives():
    study = study_of(pd.DataFrame({"positive": [50], "total": [3330]}))
    assert study.areas == ()
    # The ACS 2018-2022 counts 331,097,593 people; a few thousand live outside every ZCTA.
    assert study.population["total"].sum() == pytest.approx(331_097_593, rel=1e-4)


def test_a_zip_codes_cells_meet_its_margins():
    study = study_of(people(zip=["48104"], age=[1, 20, 40, 90]), age_bands="0,18,25,65")
    shares = pd.Series(totals(study, "age")) / 45_161
    assert shares[["0-17", "18-24", "65+"]].tolist() == pytest.approx([0.074755, 0.515644, 0.083258], abs=1e-5)
    assert totals(study, "race")["black"] / 45_161 == pytest.approx(0.04515, abs=1e-5)


def test_every_state_has_every_predictor():
    states = STATE.table.query("region != 'Territories'")
    assert len(states) == 51
    assert states[[*BUNDLED, "repvote"]].notna().all(axis=None)
    assert states["division"].nunique() == 9


def test_counties_are_near_the_acs_cells(reference):
    keys = ["county", "sex", "race", "age"]
    study = study_of(people(county=["26161"], age=[1, 90]), target="nation")
    ours = study.population.astype(dict.fromkeys(keys, "str")).set_index(keys)["total"]
    theirs = pd.read_csv(reference / "shinymrp" / "pstrat.csv.gz", dtype=dict.fromkeys(keys, "str")).set_index(keys)
    both = theirs.join(ours.rename("ours"), how="inner")
    sums = both.groupby("county").transform("sum")
    distance = ((both["total"] / sums["total"] - both["ours"] / sums["ours"]).abs() * sums["total"]).sum() / 2
    assert both["total"].sum() > 0.98 * theirs["total"].sum()
    assert distance / both["total"].sum() < 0.05
