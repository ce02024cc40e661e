import io
import json
import shlex
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import mrp_core as mrp
from mrp_app.cli import main
from mrp_app.cli import mrp as commands
from mrp_core.export import recipes
from mrp_core.resources import EXAMPLES
from mrp_core.spec import SPECS

TESTS = str(EXAMPLES / "simulated_hospital_tests.csv.gz")
FORMULA = "positive ~ sex + (1 | age) + rw1(time) + (1 | zip)"
SHORT = ["--chains", "2", "--draws", "300"]
SUMMARY = ["mean", "sd", "median", "lower", "upper"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "results"
    options = ["--sensitivity", "0.7", "--by", "county", "--by", "sex,age", "--prior", "sd(age)=normal(0, 1)"]
    assert main(["fit", TESTS, "--formula", FORMULA, *options, *SHORT, "--out", str(folder)]) == 0
    return folder


def printed(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_a_run_writes_the_promised_files_and_columns(out):
    files = {path.relative_to(out).as_posix() for path in out.rglob("*.*")}
    tables = {f"estimates/{name}.csv" for name in ("overall", "county", "sex-age")} | {"parameters.csv", "ledger.csv"}
    assert files == tables | {"diagnostics.json", "analysis.toml", "analysis.mrp"}
    promised = ["county", "name", "time", "date", *SUMMARY, "n", "raw", "population"]
    county = pd.read_csv(out / "estimates" / "county.csv")
    assert list(county.columns[: len(promised)]) == promised
    assert county["date"][0] == "2021-10-04"
    assert county["raw"].isna().equals(county["n"] == 0)
    parameters = pd.read_csv(out / "parameters.csv")
    assert list(parameters.columns) == ["parameter", *SUMMARY, "rhat", "ess_bulk", "ess_tail"]
    assert {"Intercept", "sex[male]", "zip[48104]", "sd(zip)"} <= set(parameters["parameter"])
    diagnostics = json.loads((out / "diagnostics.json").read_text(encoding="utf-8"))
    assert {"max_rhat", "min_ess_bulk", "divergences", "converged", "seconds"} <= set(diagnostics)


def test_a_run_repeats_exactly_from_another_directory(out, tmp_path):
    command = [sys.executable, "-m", "mrp_app.cli", "run", str(out / "analysis.toml"), "--out", "again"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout == b""
    for file in (*(out / "estimates").iterdir(), out / "parameters.csv"):
        assert (tmp_path / "again" / file.relative_to(out)).read_bytes() == file.read_bytes()


def test_python_gives_the_same_numbers(out):
    fit = mrp.fit(TESTS, FORMULA, sensitivity=0.7, priors={"sd(age)": "normal(0, 1)"}, chains=2, draws=300)
    written = pd.read_csv(out / "estimates" / "county.csv")
    assert fit.estimates("county")[SUMMARY].to_numpy() == pytest.approx(written[SUMMARY].to_numpy(), rel=1e-5)


def test_prepare_prints_cells_and_keeps_the_ledger_apart(capsys):
    assert main(["prepare", TESTS, "--period", "month"]) == 0
    streams = capsys.readouterr()
    cells = pd.read_csv(io.StringIO(streams.out))
    assert cells["date"].min() == "2021-10-01"
    assert cells["total"].sum() == (pd.read_csv(TESTS)["result"] != "Inconclusive").sum()
    assert "Inconclusive" in streams.err


def test_further_questions_need_no_refit(out, capsys, tmp_path):
    assert (
        printed(capsys, "estimates", out, "--by", "race", "--threshold", 0.1)["probability_above"].between(0, 1).all()
    )
    assert printed(capsys, "estimates", out, "--draws").filter(like="draw_").shape == (20, 600)
    assert printed(capsys, "contrast", out, "--first", "time=15", "--second", "time=10")["probability_higher"][0] > 0.99
    assert len(printed(capsys, "check", out, "--by", "time")) == 20
    assert printed(capsys, "compare", out)["model"].tolist() == ["results"]
    assert printed(capsys, "crossvalidate", out, "--area", "county", "--folds", 2)["rmse"][0] < 0.05
    assert main(["estimates", str(out), "--by", "county", "--out", str(tmp_path / "map.geojson")]) == 0
    assert json.loads((tmp_path / "map.geojson").read_bytes())["type"] == "FeatureCollection"
    assert main(["report", str(out / "analysis.mrp")]) == 0
    assert "Washtenaw" in (out / "analysis.html").read_text(encoding="utf-8")
    (out / "analysis.html").unlink()


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", [], "empty"),
        ("sex,positive\nmale,1\nfemale,1\n", [], "positive"),
        ("sex,answer\nmale,1\nfemale,0\n", ["--formula", "result2 ~ sex"], "result2"),
        (None, ["--formula", "positive ~ (1 | agee)"], "agee"),
        (None, ["--formula", "positive ~ sex +"], "cannot be read"),
        (None, ["--by", "planet"], "planet"),
        (None, ["--chains", "0"], "chains"),
        (None, ["--prior", "nothing"], "NAME=DIST"),
        (None, ["--sensitivity", "70"], "sensitivity"),
        (None, ["--population", "absent.csv"], "absent.csv"),
        (None, ["--column", "planet=sex"], "planet"),
        (None, ["--no-such-option"], "no-such-option"),
    ],
)
def test_bad_input_gets_one_plain_message_and_writes_nothing(tmp_path, capsys, content, options, cause):
    (tmp_path / "sample.csv").write_text(content or "", encoding="utf-8")
    sample = TESTS if content is None else str(tmp_path / "sample.csv")
    assert main(["fit", sample, "--formula", "positive ~ sex", *options, "--out", str(tmp_path / "out")]) == 2
    streams = capsys.readouterr()
    assert streams.err.startswith("Error: ")
    assert cause in streams.err
    assert streams.out == ""
    assert [path.name for path in tmp_path.iterdir()] == ["sample.csv"]


def test_a_batch_carries_on_past_a_failure_and_skips_what_is_done(tmp_path, capsys):
    (tmp_path / "cells.csv").write_text("positive,total\n5,40\n", encoding="utf-8")
    for name, formula in (("bad", "positive ~ nothing"), ("good", "positive ~ 1")):
        (tmp_path / f"{name}.toml").write_text(f'data = "cells.csv"\nformula = "{formula}"\n', encoding="utf-8")

    def statuses():
        return [outcome.status for outcome in mrp.run_all(sorted(tmp_path.glob("*.toml")), tmp_path / "out")]

    assert main(["run", str(tmp_path / "bad.toml"), str(tmp_path / "good.toml"), "--out", str(tmp_path / "out")]) == 2
    assert "no column 'nothing'" in capsys.readouterr().err
    assert statuses() == ["refused", "skipped"]
    (tmp_path / "cells.csv").write_text("positive,total\n30,40\n", encoding="utf-8")
    assert statuses() == ["refused", "done"]
    assert pd.read_csv(tmp_path / "out" / "good" / "estimates" / "overall.csv")["raw"][0] == 0.75


def test_the_three_recipes_describe_the_same_analysis(tmp_path, monkeypatch):
    spec = mrp.example("abroad").replace(
        recode={"sexe": {"F = femme": "Femme"}},
        columns={"weight": "poids final"},
        priors={"sd(rw1(time, by=race))": "pc(1, 0.1)"},
        by=["commune", "sexe,tranche"],
        restrict={"tranche": ["18-29", "60+"]},
        age_bands=[18, 30],
        quick=True,
    )
    (tmp_path / "analysis.toml").write_text(recipes.to_toml(spec), encoding="utf-8")
    seen = [mrp.read_spec(tmp_path / "analysis.toml")]
    monkeypatch.setattr("mrp_app.cli.analyses.run_spec", lambda spec, *_: seen.append(spec))
    assert main(shlex.split(recipes.to_command(spec))[1:]) == 0
    monkeypatch.setattr("mrp_core.api.run", lambda spec, **_: seen.append(spec))
    exec(recipes.to_python(spec).partition("print(")[0], {})
    assert [recipes.to_options(other) for other in seen] == [recipes.to_options(spec)] * 3


def test_an_example_prints_as_an_analysis(capsys):
    assert main(["example", "hospital"]) == 0
    assert tomllib.loads(capsys.readouterr().out)["data"] == TESTS


@pytest.mark.parametrize("kind", ["mrp", "survey"])
def test_every_field_of_a_specification_has_its_option(kind):
    options = {parameter.name for parameter in commands.commands[recipes.COMMANDS[kind]].params}
    assert options - {"out", "scheduler"} == set(SPECS[kind].model_fields) - {"kind"}


def test_help_loads_no_heavy_library():
    script = "import sys; from mrp_app.cli import main; main(['--help']); sys.exit('numpy' in sys.modules)"
    assert b"survey" in subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
