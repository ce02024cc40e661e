"""The survey and counts commands: their files, and that each repeats and reopens with the same numbers."""

import io

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_app.cli import main
from mrp_core.export.recipes import to_toml


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("kinds"), np.random.default_rng(0)
    areas = pd.DataFrame(
        {"Distrito": [f"Peña {k}" for k in range(30)], "x": rng.normal(size=30), "z": rng.normal(size=30)}
    )
    people = areas.sample(1500, replace=True, random_state=rng).assign(w=rng.lognormal(0, 0.4, 1500))
    people.assign(y=(rng.random(1500) < 0.35 + 0.1 * people["x"]).astype(int)).to_csv(
        folder / "survey.csv", index=False
    )
    areas.assign(pop=50_000, cases=rng.poisson(100 * np.exp(0.3 * areas["x"]))).to_csv(
        folder / "counts.csv", index=False
    )
    options = {
        "survey": ["--formula", "y ~ x + z + (1 | Distrito)", "--weight", "w"],
        "counts": ["--formula", "cases ~ x + (1 | Distrito)", "--exposure", "pop", "--per", "1000"],
    }
    options["counts"] += ["--reporting", "~ z", "--reporting-rate", "beta(20, 60)"]
    for kind, words in options.items():
        assert main([kind, str(folder / f"{kind}.csv"), *words, "--chains", "2", "--out", str(folder / kind)]) == 0
    return folder


def printed(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_a_survey_writes_its_areas_and_direct_estimates(runs):
    assert (runs / "survey" / "direct.csv").read_bytes().startswith(b"Distrito,n,estimate,se,effective_n\n")
    people = pd.read_csv(runs / "survey.csv").query("Distrito == 'Peña 0'")
    areas = pd.read_csv(runs / "survey" / "estimates" / "Distrito.csv").set_index("Distrito")
    assert areas["raw"]["Peña 0"] == pytest.approx(np.average(people["y"], weights=people["w"]))


def test_counts_write_a_table_for_each_quantity(runs):
    names = {file.stem for file in (runs / "counts" / "estimates").iterdir()}
    assert names >= {"overall", "Distrito", "Distrito_count", "Distrito_reporting", "Distrito_missed"}
    assert pd.read_csv(runs / "counts" / "estimates" / "Distrito.csv")["mean"].median() == pytest.approx(8, rel=0.3)


@pytest.mark.parametrize("kind", ["survey", "counts"])
def test_it_repeats_and_reopens_with_the_same_numbers(runs, kind, tmp_path):
    assert main(["run", str(runs / kind / "analysis.toml"), "--out", str(tmp_path / "again")]) == 0
    mrp.write(mrp.load(runs / kind), tmp_path / "reopened")
    for file in (runs / kind / "estimates").iterdir():
        assert (tmp_path / "again" / "estimates" / file.name).read_bytes() == file.read_bytes()
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "reopened" / "estimates" / file.name), pd.read_csv(file))


def test_predictors_are_selected(runs, capsys):
    table = printed(capsys, "select", runs / "survey" / "analysis.toml").set_index("predictor")
    assert table["reduced"].to_dict() == {"x": True, "z": False}


def test_a_grid_of_priors(runs, capsys):
    table = printed(
        capsys, "grid", runs / "counts", "--reporting-rate", "beta(10, 90)", "--reporting-rate", "beta(40, 60)"
    )
    assert {"beta(10, 90)", "beta(40, 60)"} <= set(table.astype(str).stack())


def test_elicitation(capsys):
    assert main(["elicit", "beta", "--likely", "0.1", "--unusual", "0.3", "--chance", "0.0001"]) == 0
    assert eval(capsys.readouterr().out.removeprefix("beta")) == pytest.approx((7.38, 58.4), rel=1e-3)


def test_priors_are_listed_without_a_fit(tmp_path, capsys):
    (tmp_path / "poll.toml").write_text(to_toml(mrp.example("poll")), encoding="utf-8")
    table = printed(capsys, "priors", tmp_path / "poll.toml").set_index("parameter")
    assert table["upper"]["Intercept"] == pytest.approx(5 * 1.96, rel=1e-3)
    assert table["lower"]["overall estimate"] < 0.01 < 0.99 < table["upper"]["overall estimate"]
