import io

import pandas as pd
import pytest

from mrp_core.prepare import prepare_sample
from mrp_core.read import read_table
from mrp_core.spec import InputOptions


def assert_same_cells(sample, path):
    expected = pd.read_csv(path, dtype="str")
    written = pd.read_csv(io.StringIO(sample.cells.to_csv(index=False)), dtype="str")
    assert sorted(written[expected.columns].to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


@pytest.mark.parametrize("form", ["raw", "prep"])
@pytest.mark.parametrize("name", ["covid", "crosssectional", "poll", "timevarying"])
def test_shinymrp_examples(reference, name, form):
    sample = prepare_sample(read_table(reference / "shinymrp" / f"{name}_binomial_{form}.csv"), InputOptions())
    assert_same_cells(sample, reference / "shinymrp" / f"{name}_binomial_prep.csv")


def test_hospital_export(reference):
    sample = prepare_sample(read_table(reference / "hospital_export" / "export.csv"), InputOptions())
    assert_same_cells(sample, reference / "hospital_export" / "expected_cells.csv")
    dropped = sample.ledger.to_frame().query("action == 'dropped'").groupby("column")["count"].sum()
    assert dropped.to_dict() == {"PCR Result": 2, "Encrypted Patient ID": 1, "Home ZIP": 1}
    assert (sample.rows, len(sample.periods)) == (13, 4)


def test_a_poll_with_its_own_population(reference):
    table, population = (
        read_table(reference / "cces2018" / name) for name in ("cces2018_book_sample_5000.csv", "poststrat.csv")
    )
    sample = prepare_sample(table, InputOptions(), outcome="abortion", population=population)
    assert (len(sample.cells), set(sample.factors)) == (2432, {"state", "eth", "male", "age", "educ"})
    assert [entry for entry in sample.ledger.entries if entry.action != "noted"] == []


def test_full_size_records(reference):
    sample = prepare_sample(read_table(reference / "michigan_simulated" / "tests.csv.gz"), InputOptions())
    assert (len(sample.cells), len(sample.periods)) == (78_160, 137)
    assert sample.cells[["total", "positive"]].sum().tolist() == [128_222, 1015]
