"""The folder of a run's results, written whole or not at all. Other files in that folder are left alone."""

import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.export.atomic import scratch_name
from mrp_core.export.downloads import table_bytes
from mrp_core.export.recipes import to_toml
from mrp_core.export.saved import FILE_NAME, save
from mrp_core.jobs import Progress
from mrp_core.labels import listing
from mrp_core.results.counts import quantities
from mrp_core.results.fit import Fit, no_progress
from mrp_core.results.survey import direct_estimates

_OURS = (
    "inputs.sha256",
    "estimates",
    "parameters.csv",
    "diagnostics.json",
    "direct.csv",
    "ledger.csv",
    "report.html",
    "analysis.toml",
)
_RESERVED = re.compile(r"overall|con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def check_folder(directory: str | Path) -> Path:
    """Refuse, before any work is done, a folder that cannot take the results."""
    directory = Path(directory).absolute()
    nearest = next(path for path in (directory, *directory.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"The results cannot go in {directory}, because {nearest} is a file. Name a folder.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"The results cannot be written in {nearest}: {error.strerror}.") from None
    taken = [name for name in _OURS[:-1] if (directory / name).exists()]
    if taken and not (directory / FILE_NAME).exists():
        raise InputError(
            f"{directory} already holds {listing(taken)}, and not from an earlier run. Name another folder."
        )
    return directory


def write(fit: Fit, directory: str | Path, *, progress: Progress = no_progress) -> Path:
    """Write the estimates, parameters, diagnostics, ledger, specification and saved analysis.

    Args:
        fit: The fitted model.
        directory: The folder. An earlier run's files there are replaced, and other files are left alone.
        progress: A function that is told the stage and the fraction done.

    Returns:
        The folder's path.

    Example:
        >>> mrp.write(fit, "results")
    """
    directory = check_folder(directory)
    existed = directory.exists()
    scratch = scratch_name(directory / "results" if existed else directory)
    (scratch / "estimates").mkdir(parents=True)
    try:
        for name, table in _result_tables(fit, progress):
            (scratch / f"{name}.csv").write_bytes(table_bytes(table, "csv", for_scripts=True))
        diagnostics = asdict(fit.diagnostics) | {
            "warnings": fit.warnings,
            "checks": [check.to_json() for check in fit.requested_checks()],
        }
        (scratch / "diagnostics.json").write_text(json.dumps(diagnostics, indent=2) + "\n", encoding="utf-8")
        (scratch / "analysis.toml").write_text(to_toml(fit.spec), encoding="utf-8")
        save(fit, scratch / FILE_NAME)
        if existed:
            _replace_earlier_run(scratch, directory)
        else:
            scratch.rename(directory)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return directory


def _result_tables(fit: Fit, progress: Progress) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "estimates/overall", fit.estimates(progress=progress)
    area = () if fit.spec.kind == "mrp" else fit.study.areas[:1]
    for by in filter(None, dict.fromkeys((area, *fit.spec.by))):
        yield f"estimates/{_file_stem(by)}", fit.estimates(by, progress=progress)
    for quantity in [name for name in quantities(fit) if name != "rate"]:
        yield f"estimates/{_file_stem(area)}_{quantity}", fit.estimates(area, quantity=quantity)
    if fit.study.direct is not None:
        yield "direct", direct_estimates(fit.study)
    yield "parameters", fit.parameters
    yield "ledger", fit.ledger


def _file_stem(names: tuple[str, ...]) -> str:
    stem = "-".join(re.sub(r"[^\w .+-]", "_", name).strip(" .") or "_" for name in names)[:120]
    return f"by-{stem}" if _RESERVED.fullmatch(stem) else stem


def _replace_earlier_run(scratch: Path, directory: Path) -> None:
    """Exchange an earlier run's files for the new ones, and put them back if that fails part of the way."""
    fresh, old, moved = sorted(path.name for path in scratch.iterdir()), scratch / "earlier", []
    old.mkdir()
    moves = [(directory / name, old / name) for name in (FILE_NAME, *_OURS) if (directory / name).exists()]
    moves += [(scratch / name, directory / name) for name in sorted(fresh, key=lambda name: name == FILE_NAME)]
    try:
        for source, target in moves:
            source.rename(target)
            moved.append((source, target))
    except BaseException:
        for source, target in reversed(moved):
            target.rename(source)
        raise
