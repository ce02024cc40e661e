import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core.export import folder, saved

FILES = Path(__file__).parent / "files"


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        change(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    return target


@pytest.fixture(scope="module")
def path(hospital_fit, tmp_path_factory):
    return mrp.save(hospital_fit, tmp_path_factory.mktemp("saved") / "analysis.mrp")


def test_an_opened_analysis_gives_the_same_numbers(hospital_fit, path):
    opened = mrp.load(path)
    assert np.array_equal(opened.posterior.draws, hospital_fit.posterior.draws)
    assert opened.diagnostics == hospital_fit.diagnostics
    pd.testing.assert_frame_equal(opened.ledger, hospital_fit.ledger)
    pd.testing.assert_frame_equal(opened.check("time"), hospital_fit.check("time"))
    pd.testing.assert_frame_equal(opened.estimates(["county", "age"]), hospital_fit.estimates(["county", "age"]))


def test_several_models_share_one_file(hospital_fit, poll_fit, tmp_path):
    both = mrp.save([hospital_fit, poll_fit], tmp_path / "both.mrp")
    assert [fit.name for fit in mrp.load_all(both)] == [hospital_fit.name, poll_fit.name]
    assert mrp.load(both, poll_fit.name).study.outcome == "abortion"
    with pytest.raises(mrp.InputError, match="Name one of the models"):
        mrp.load(both)


def test_it_holds_open_formats_and_no_identifier_or_path(path):
    with zipfile.ZipFile(path) as archive:
        assert {Path(name).suffix for name in archive.namelist()} == {".json", ".parquet", ".npy"}
        manifest = archive.read("manifest.json").decode()
    assert "SIM0" not in manifest
    assert json.loads(manifest)["models"][0]["spec"]["data"] == "simulated_hospital_tests.csv.gz"
    assert not mrp.load(path).study.cells.astype(str).stack().str.contains("SIM0").any()


def test_it_cannot_point_at_a_file_elsewhere(path, tmp_path):
    def point(manifest):
        manifest["models"][0]["spec"]["calibrate"] = str(tmp_path / "private" / "table.csv")

    assert mrp.load(rewritten(path, tmp_path / "other.mrp", point)).spec.calibrate == tmp_path / "table.csv"


@pytest.mark.parametrize("damage", ["empty", "cut short", "one changed byte", "part missing"])
def test_a_damaged_file_gets_a_clear_message(path, tmp_path, damage):
    content, broken = bytearray(path.read_bytes()), tmp_path / "broken.mrp"
    content[len(content) // 2] ^= damage == "one changed byte"
    broken.write_bytes(content[: {"empty": 0, "cut short": -2000}.get(damage)])
    if damage == "part missing":
        rewritten(path, broken, lambda manifest: manifest["models"][0].pop("draws"))
    with pytest.raises(mrp.InputError, match="damaged"):
        mrp.load(broken)


def test_a_newer_format_asks_for_an_update(path, tmp_path):
    newer = rewritten(path, tmp_path / "newer.mrp", lambda manifest: manifest.update(version=99))
    with pytest.raises(mrp.InputError, match="newer MRP Workbench"):
        mrp.load(newer)


def test_an_interrupted_save_leaves_the_earlier_file(poll_fit, tmp_path, monkeypatch):
    target = mrp.save(poll_fit, tmp_path / "analysis.mrp")
    before = target.read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(saved, "_fit_out", interrupt)
    for save in (
        lambda: mrp.save(poll_fit, target),
        lambda: mrp.write(poll_fit, tmp_path / "new"),
    ):
        with pytest.raises(KeyboardInterrupt):
            save()
        assert list(tmp_path.iterdir()) == [target]
        assert target.read_bytes() == before


def test_a_new_run_replaces_the_old_one_and_keeps_other_files(hospital_fit, poll_fit, tmp_path):
    mrp.write(hospital_fit, tmp_path)
    mrp.brief(hospital_fit, tmp_path / "brief.html")
    for name in ("report.html", "estimates/mine.csv"):
        (tmp_path / name).write_text("mine", encoding="utf-8")
    mrp.write(poll_fit, tmp_path)
    assert sorted(file.name for file in (tmp_path / "estimates").iterdir()) == ["mine.csv", "overall.csv", "state.csv"]
    assert [file.name for file in tmp_path.glob("*.html")] == ["report.html"]


def test_a_folder_with_someone_elses_files_of_our_names_is_refused(poll_fit, tmp_path):
    (tmp_path / "ledger.csv").write_text("accounts", encoding="utf-8")
    with pytest.raises(mrp.InputError, match="not from an earlier run"):
        mrp.write(poll_fit, tmp_path)


@pytest.mark.parametrize(
    ("names", "stem"), [(("../../x",), "_.._x"), (("overall",), "by-overall"), (("âge", "sex"), "âge-sex")]
)
def test_a_columns_name_cannot_steer_a_files_path(names, stem):
    assert folder.file_stem(names) == stem


def test_format_1_opens_whole():
    """Simulated data. The file and its estimates were written by the first release. Never write them again."""
    expected = pd.read_csv(FILES / "format_1_estimates.csv")
    fits = mrp.load_all(FILES / "format_1.mrp")
    assert [fit.spec.kind for fit in fits] == ["mrp", "survey", "counts"]
    for fit in fits:
        table = fit.estimates(fit.study.areas[0])[["mean", "sd", "lower", "upper", "n", "population"]]
        assert table.to_numpy() == pytest.approx(
            expected.query("model == @fit.name")[table.columns].to_numpy(), rel=1e-4
        )
        assert np.isfinite(fit.scores().elpd_loo)


def test_the_first_format_opens_with_an_option_that_its_prior_overrode(tmp_path):
    def add_rival(manifest):
        spec = manifest["models"][2]["spec"]
        spec |= {"priors": {"reporting:Intercept": spec["reporting_rate"]}, "reporting_rate": "beta(99, 1)"}

    before, after = FILES / "format_1.mrp", rewritten(FILES / "format_1.mrp", tmp_path / "rivals.mrp", add_rival)
    assert mrp.load_all(after)[2].model.priors == mrp.load_all(before)[2].model.priors
