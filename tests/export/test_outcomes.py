"""Several outcomes in one run."""

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_app.cli import main
from mrp_core.export.outcomes import folder_names
from mrp_core.fitting.outcome_studies import outcome_studies

TERMS = "~ sex + (1 | ward)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("outcomes"), np.random.default_rng(0)
    people = pd.DataFrame({"ward": rng.choice(list("abcd"), 400), "sex": rng.choice(["female", "male"], 400)})
    people.drop_duplicates().assign(total=1000).to_csv(folder / "wards.csv", index=False)
    answers = {"smokes": ["yes", "no", ""], "vote": ["Red", "Blue", "None"], "same": ["no"], "rating": ["z", "x", "y"]}
    people.assign(**{name: rng.choice(some, 400) for name, some in answers.items()}).to_csv(
        folder / "poll.csv", index=False
    )
    return folder


@pytest.fixture(scope="module")
def out(folder):
    outcomes = [word for name in ("smokes", "same", "vote") for word in ("--outcome", name)]
    options = ["--formula", TERMS, "--population", f"{folder}/wards.csv", "--by", "ward", "--excluding", "None"]
    assert main(["fit", f"{folder}/poll.csv", *outcomes, *options, "--out", f"{folder}/out"]) == 2
    return folder / "out"


def test_each_outcome_gets_the_fit_that_it_would_get_alone(folder, out):
    fits = mrp.load(out)
    alone = mrp.fit(folder / "poll.csv", f"smokes {TERMS}", population=folder / "wards.csv")
    pd.testing.assert_frame_equal(fits["smokes"].estimates("ward"), alone.estimates("ward"))
    assert fits["smokes"].estimates()["n"].item() == pd.read_csv(folder / "poll.csv")["smokes"].count()
    assert mrp.read_spec(out / "vote" / "analysis.toml").excluding == ("None",)
    assert mrp.read_spec(out / "analysis.toml").outcome == ("smokes", "same", "vote")


def test_a_failure_is_listed_and_the_rest_are_stacked(out):
    index = pd.read_csv(out / "outcomes.csv")
    assert index["status"].tolist() == ["converged", "refused", "converged"]
    assert "is constant" in index["message"][1]
    table = pd.read_csv(out / "estimates" / "ward.csv")
    assert list(table)[:4] == ["outcome", "ward", "category", "mean"]
    for outcome, rows in table.groupby("outcome"):
        assert rows["mean"].tolist() == pd.read_csv(out / outcome / "estimates" / "ward.csv")["mean"].tolist()


def test_one_report_and_one_table_hold_them_all(out, capsys):
    assert main(["report", str(out)]) == main(["estimates", str(out), "--by", "sex", "--lead", "Red,Blue"]) == 0
    printed, report = capsys.readouterr(), (out / "report.html").read_text(encoding="utf-8")
    assert [text in report for text in (">Smokes</h2>", ">Vote</h2>", "not in this report: same")] == [True] * 3
    assert "\nsmokes,female,," in printed.out
    assert "\nvote,male,Red - Blue," in printed.out
    assert "same was not fitted" in printed.err
    assert main(["check", str(out)]) == 2


def test_writing_again_keeps_an_edited_table_and_drops_a_stale_one(out, tmp_path):
    fits = mrp.load(out)
    mrp.write(fits, tmp_path)
    (tmp_path / "estimates" / "overall.csv").write_text("mine")
    mrp.write(mrp.Fits(fits.spec.replace(by=()), dict(fits), fits.failures), tmp_path)
    assert sorted(path.name for path in (tmp_path / "estimates").iterdir()) == ["overall (kept).csv", "overall.csv"]


def test_an_option_goes_to_the_outcomes_that_it_suits_or_is_refused(folder):
    spec = mrp.MRPSpec(data=folder / "poll.csv", outcome=["smokes", "rating"], population=folder / "wards.csv")
    prepared = outcome_studies(spec.replace(order="z,y,x", labels={"smokes": "smoking"}))[0]
    assert [(study.family.name, own.labels) for own, study in prepared.values()] == [
        ("binomial", {"smokes": "smoking"}),
        ("ordinal", {}),
    ]
    with pytest.raises(mrp.InputError, match="'None', which applies to none"):
        outcome_studies(spec.replace(excluding="None"))
    with pytest.raises(mrp.InputError, match="belongs to a single outcome"):
        spec.replace(calibrate=folder / "wards.csv")
    with pytest.raises(mrp.InputError, match=r"(?s)a: The sample has no column 'a'.*b: "):
        mrp.run(spec.replace(outcome=["a", "b"]))


def test_every_outcome_has_a_folder_of_its_own():
    names = folder_names(["Q1", "q1", "estimates", "../up", "a/b", "a:b"])
    assert list(names.values()) == ["Q1", "q1 (2)", "estimates (2)", "_up", "a_b", "a_b (2)"]
