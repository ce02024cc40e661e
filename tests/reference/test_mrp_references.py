"""MRP through the command line, against results that others computed."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_app.cli import main
from mrp_core.fitting.kinds import build_study
from mrp_core.models.graphs import Graph
from mrp_core.models.presets import Menu

CCES = {
    "full": "abortion ~ male + repvote + region + (1 | state) + (1 | eth) + (1 | age) + (1 | educ)",
    "reduced": "abortion ~ male + (1 | state) + (1 | eth)",
}
MODEL_A = (
    "positive ~ sex + adi + college + employment + income + poverty + urbanicity"
    " + (1 | age) + (1 | race) + (1 | time) + (1 | zip)"
)


def fit(sample, formula, out, *options):
    assert main(["fit", str(sample), "--formula", formula, "--out", str(out), *map(str, options)]) == 0
    return json.loads((out / "diagnostics.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def cces(reference, tmp_path_factory):
    folder, out = reference / "cces2018", tmp_path_factory.mktemp("cces")
    options = ["--population", folder / "poststrat.csv", "--covariates", folder / "state_predictors.csv"]
    options += [word for by in ("state", "eth", "age", "educ") for word in ("--by", by)]
    for name, formula in CCES.items():
        assert fit(folder / "cces2018_book_sample_5000.csv", formula, out / name, *options)["converged"]
    return out


@pytest.mark.parametrize("by", ["overall", "state", "eth", "age", "educ"])
def test_the_poll_agrees_with_brms(reference, cces, by):
    brms = pd.read_csv(reference / "cces2018" / "reference_brms.csv").query("by == @by")
    ours = pd.read_csv(cces / "full" / "estimates" / f"{by}.csv")
    ours = ours if by == "overall" else ours.set_index(by).loc[brms["level"]]
    assert ours["mean"].to_numpy() == pytest.approx(brms["mean"], abs=0.007)
    assert ours["sd"].to_numpy() == pytest.approx(brms["sd"], rel=0.15)


def test_the_comparison_agrees_with_loo(reference, cces, capsys):
    assert main(["compare", str(cces / "reduced"), str(cces / "full")]) == 0
    ours = pd.read_csv(io.StringIO(capsys.readouterr().out))
    theirs = pd.read_csv(reference / "cces2018" / "reference_loo.csv")
    assert list(ours.columns) == list(theirs.columns)
    assert ours["model"].tolist() == theirs["model"].tolist()
    assert ours.iloc[:, 1:].to_numpy() == pytest.approx(theirs.iloc[:, 1:].to_numpy(), abs=1.5)


def test_michigan_at_full_size_converges_and_covers_the_truth(reference, tmp_path):
    folder = reference / "michigan_simulated"
    options = ["--population", folder / "population.csv.gz", "--covariates", folder / "covariates.csv"]
    diagnostics = fit(
        folder / "tests.csv.gz", MODEL_A, tmp_path / "a", *options, "--sensitivity", 0.7, "--by", "county"
    )
    assert diagnostics["max_rhat"] <= 1.02
    assert diagnostics["converged"]
    for name, truth in (("overall", "truth_by_week.csv"), ("county", "truth_by_county_week.csv.gz")):
        known = pd.read_csv(folder / truth)
        table = pd.read_csv(tmp_path / "a" / "estimates" / f"{name}.csv").merge(known, validate="1:1")
        assert len(table) == len(known)
        assert table["prevalence"].between(table["lower"], table["upper"]).mean() >= 0.88


@pytest.mark.parametrize("form", ["raw", "prep"])
@pytest.mark.parametrize(
    "name",
    [f"{name}_binomial" for name in ("covid", "crosssectional", "poll", "timevarying")]
    + ["crosssectional_normal", "timevarying_normal"],
)
def test_the_files_of_shinymrp_fit_on_the_bundled_tables(reference, name, form):
    outcome = "outcome" if "normal" in name else "positive"
    spec = mrp.MRPSpec(data=reference / "shinymrp" / f"{name}_{form}.csv", formula=f"{outcome} ~ 1")
    result = mrp.run(spec.replace(formula=str(Menu(build_study(spec)).paper_models()["Model A"])))
    assert result.diagnostics.converged, result.diagnostics.verdict
    overall = result.estimates()
    assert overall["n"].sum() == 1000 - result.ledger.query("table == 'sample' and action == 'dropped'")["count"].sum()
    assert np.isfinite(result.estimates("state")[["mean", "sd", "lower", "upper"]]).all(axis=None)


def test_santa_clara_with_an_uncertain_test(tmp_path):
    """Gelman and Carpenter (2020) report an interval from 0 to 0.018 for these counts."""
    (tmp_path / "tests.csv").write_text("positive,total\n50,3330\n", encoding="utf-8")
    options = ["--sensitivity", "103/122", "--specificity", "399/401", "--prior", "Intercept=logistic(0, 1)"]
    assert fit(tmp_path / "tests.csv", "positive ~ 1", tmp_path / "out", *options)["converged"]
    overall = pd.read_csv(tmp_path / "out" / "estimates" / "overall.csv").iloc[0]
    assert overall["lower"] < 0.004
    assert 0.017 < overall["upper"] < 0.021


@pytest.mark.parametrize(
    ("file", "size", "factors"),
    [
        ("scotland_lip_cancer/edges_connected.csv", 56, [0.48532]),
        ("scotland_lip_cancer/edges_3_comp.csv", 56, [0.45044, 0.25, 1]),
        ("scotland_lip_cancer/edges_islands.csv", 56, [0.45044, 1, 1, 1]),
        ("massachusetts_pumas/edges.csv", 52, [0.43595]),
        ("king_county_brfss/adjacency.csv", 48, [0.36513, 1]),
        ("covid_states_2020/adjacency.csv", 49, [0.52502]),
    ],
)
def test_bym2_scaling_factors(reference, file, size, factors):
    edges = pd.read_csv(reference / file)[["node1", "node2"]].to_numpy() - 1
    assert Graph(size, edges).scaling_factors == pytest.approx(factors, abs=1e-5)
