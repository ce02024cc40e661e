"""The validation studies can see a fault, report it, and resume."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

from benchmarks.validate import calibration, command, generating, ranks
from benchmarks.validate.calibration_models import NEIGHBOURS
from benchmarks.validate.page import Report, with_report
from benchmarks.validate.poll import raked
from benchmarks.validate.replicates import Replicate, complete, results
from benchmarks.validate.reports import calibration as calibration_report
from benchmarks.validate.reports.structured import bias
from benchmarks.validate.studies import STUDIES, Study
from benchmarks.validate.uncertainty import FAILS, HOLDS, UNRESOLVED, Measured, mean_of

PAGE = (command.DOCS / command.PAGE).read_text(encoding="utf-8")


def noise(rng, size):
    return pd.DataFrame({"value": rng.normal(size=size)})


def test_uniform_ranks_are_rejected_at_the_stated_rate_and_faults_far_more():
    assert ranks.power(80, 0.05) == pytest.approx(0.05, abs=0.015)
    assert min(ranks.power(80, 0.05, **fault) for fault in ({"shift": 0.5}, {"width": 0.6}, {"width": 1.7})) > 0.9


def test_tied_counts_have_uniform_ranks():
    rng = np.random.default_rng(1)
    assert ranks.p_value(np.array([ranks.rank(rng, rng.poisson(1, 400), rng.poisson(1)) for _ in range(2000)])) > 0.01


def test_a_biased_estimate_fails_the_calibration_by_name():
    rng = np.random.default_rng(2)
    fits = pd.DataFrame({"model": "survey", "replicate": range(40), "coverage": 0.95, "divergences": 0})
    sound = fits.assign(kind="parameter", quantity="x", rank=rng.integers(100, size=40))
    biased = fits.assign(
        kind="estimate", quantity="overall", rank=rng.binomial(99, stats.norm.cdf(rng.normal(1, 1, 40)))
    )
    report = calibration_report.report(pd.concat([sound, biased]))
    assert list(report.claims.values()) == [HOLDS, FAILS]
    assert "Rejected: `overall` in Survey." in report.parts[1]


def test_simulated_spatial_effects_are_centred_and_scaled_in_each_part():
    rng = np.random.default_rng(3)
    draws = np.array([generating.icar(rng, NEIGHBOURS) for _ in range(1500)])
    for part in (slice(0, 9), slice(9, 12)):
        assert draws[:, part].sum(axis=1) == pytest.approx(0, abs=1e-9)
        assert stats.gmean(draws[:, part].var(axis=0)) == pytest.approx(1, rel=0.1)
    assert draws[:, 12].var() == pytest.approx(1, rel=0.1)


def test_the_jackknife_of_a_mean_is_the_standard_error_between_replicates():
    rows = pd.DataFrame({"replicate": np.repeat(range(10), 3), "value": np.random.default_rng(4).normal(size=30)})
    assert mean_of(rows, "value").error == pytest.approx(rows.groupby("replicate")["value"].mean().sem())


def test_a_verdict_needs_the_whole_interval():
    assert [Measured(value, 1, 5).below() for value in (-3, -2.5, 3)] == [HOLDS, UNRESOLVED, FAILS]


def test_noise_does_not_count_as_bias():
    errors = np.random.default_rng(5).normal(2, 5, 60_000)
    assert bias(pd.DataFrame({"target": np.arange(60_000) // 4, "error": errors})) == pytest.approx(2, abs=0.1)


def test_raking_meets_every_margin():
    cells = pd.DataFrame({"a": list("xxyy"), "b": list("pqpq"), "total": [1, 2, 3, 9]})
    margins = {"a": pd.Series({"x": 60, "y": 40}), "b": pd.Series({"p": 30, "q": 70})}
    for name, known in margins.items():
        assert raked(cells, margins).groupby(cells[name]).sum().to_dict() == pytest.approx(known.to_dict())


def test_a_run_resumes_where_it_stopped(tmp_path):
    replicates = [Replicate("noise", noise, {"size": 2}, number) for number in range(3)]
    complete(replicates[:1], tmp_path)
    written = replicates[0].path(tmp_path).stat().st_mtime_ns
    complete(replicates, tmp_path)
    assert replicates[0].path(tmp_path).stat().st_mtime_ns == written
    assert results(replicates, tmp_path)["value"].is_unique


def test_a_replicate_is_the_same_in_another_process(tmp_path):
    replicate = Replicate("calibration", calibration.replicate, {"model": "survey"}, 0)
    complete([replicate], tmp_path, jobs=2)
    pd.testing.assert_frame_equal(results([replicate], tmp_path), replicate.compute())


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_replaces_its_own_part_of_the_page_only(study):
    page = with_report(PAGE, study, Report({"A new claim": FAILS}, ["New text."]))
    assert page.count("| A new claim | **Fails** |") == page.count("New text.") == 1
    assert len({line.split(" | ")[0] for line in page.splitlines() if line.startswith("| [")}) == len(STUDIES)
    assert page.count("(generated: ") == len(STUDIES) + 1


@pytest.fixture
def docs(tmp_path, monkeypatch):
    (tmp_path / command.PAGE).write_text(PAGE, encoding="utf-8")
    monkeypatch.setattr(command, "DOCS", tmp_path)
    monkeypatch.setattr(command, "CACHE", tmp_path / "cache")
    monkeypatch.setitem(
        STUDIES, "poll", Study("poll", noise, lambda rows: Report({}, [f"{len(rows)} rows."]), [{"size": 1}], 7)
    )
    return tmp_path


@pytest.mark.parametrize(("options", "rows"), [(["--short"], 3), (["--scale", "0.6"], 4)])
def test_only_a_full_run_rewrites_the_page(docs, options, rows):
    assert CliRunner().invoke(command.main, ["--only", "poll", *options]).exit_code == 0
    assert (docs / command.PAGE).read_text(encoding="utf-8") == PAGE
    assert f"{rows} rows." in (docs / "cache" / "trial" / command.PAGE).read_text(encoding="utf-8")
    assert CliRunner().invoke(command.main, ["--only", "poll"]).exit_code == 0
    assert "7 rows." in (docs / command.PAGE).read_text(encoding="utf-8")


def test_without_reference_data_the_acs_study_says_why_and_keeps_its_table(docs, monkeypatch):
    monkeypatch.delenv("MRP_REFERENCE_DATA", raising=False)
    assert "MRP_REFERENCE_DATA" in CliRunner().invoke(command.main, ["--only", "cells"]).stderr
    assert (docs / command.PAGE).read_text(encoding="utf-8") == PAGE
