"""The command: run what is missing, then regenerate the page."""

import shutil
from pathlib import Path

import click

from benchmarks.validate.drawing import render
from benchmarks.validate.page import Report, image_name, with_report
from benchmarks.validate.replicates import ROOT, Replicate, code_digest, complete, results
from benchmarks.validate.studies import STUDIES, Study

DOCS, CACHE, PAGE = ROOT / "docs", ROOT / ".cache" / "validate", "validation.md"


@click.command()
@click.option("--short", is_flag=True, help="A few replicates, to try the machinery. Leaves docs/ alone.")
@click.option("--only", type=click.Choice(list(STUDIES)), multiple=True, help="Run this study; may be repeated.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Replicates to run at once.")
@click.option("--scale", type=click.FloatRange(0, min_open=True), default=1.0, help="Multiplies the replicates.")
@click.option("--fresh", is_flag=True, help="Discard the chosen studies' kept replicates first.")
def main(short: bool, only: tuple[str, ...], jobs: int, scale: float, fresh: bool) -> None:
    """Run the validation studies, and regenerate the tables and figures of docs/validation.md."""
    reports = {}
    for study in (STUDIES[name] for name in only or STUDIES):
        if reason := study.obstacle():
            click.echo(f"{study.name} is skipped, and keeps its part of the page: {reason}.", err=True)
            continue
        if fresh:
            shutil.rmtree(CACHE / study.name, ignore_errors=True)
        reports[study.name] = _run(study, study.replicates(short=short, scale=scale), jobs)
    click.echo(f"Wrote {_publish(reports, CACHE / 'trial' if short or scale < 1 else DOCS)}")


def _run(study: Study, replicates: list[Replicate], jobs: int) -> Report:
    complete(replicates, CACHE, jobs)
    rows = results(replicates, CACHE)
    if (rows["code"] != code_digest()).any():
        click.echo(f"{study.name} uses replicates kept from other code. Give --fresh to run them again.", err=True)
    report = study.report(rows)
    for claim, verdict in report.claims.items():
        click.echo(f"{verdict.strip('*'):13}{study.name}: {claim}")
    return report


def _publish(reports: dict[str, Report], folder: Path) -> Path:
    page = (DOCS / PAGE).read_text(encoding="utf-8")
    for name, report in reports.items():
        page = with_report(page, name, report)
    (folder / "images").mkdir(parents=True, exist_ok=True)
    if figures := {folder / image_name(name): report.figure for name, report in reports.items() if report.figure}:
        render(figures)
    (folder / PAGE).write_text(page, encoding="utf-8", newline="\n")
    return folder / PAGE
