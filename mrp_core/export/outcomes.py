"""The results of several outcomes: a folder for each, their tables stacked, and a list of how each fared."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from mrp_core.errors import InputError, JobError
from mrp_core.export import folder as single
from mrp_core.export import saved, writer
from mrp_core.export.downloads import table_bytes
from mrp_core.export.earlier_run import RECIPE, STAMP, file_stem
from mrp_core.export.recipes import files_of, read_spec, to_options, to_toml
from mrp_core.jobs import Progress
from mrp_core.labels import listing, suggestion
from mrp_core.results.fit import Fit, no_progress
from mrp_core.results.outcomes import Fits
from mrp_core.spec import MRPSpec, Spec

INDEX = "outcomes.csv"
_INDEX_COLUMNS = ["outcome", "folder", "status", "family", "records", "formula", "message"]
_TAKEN = ("estimates", INDEX, RECIPE, STAMP, saved.FILE_NAME, "report.html")


def folder_names(outcomes: Iterable[str]) -> dict[str, str]:
    """Each outcome's own name, as far as a file system allows it and tells it from the others."""
    names: dict[str, str] = {}
    for outcome in outcomes:
        taken = {name.casefold() for name in (*_TAKEN, *names.values())}
        stem = file_stem([outcome])
        candidates = (f"{stem} ({number})" if number > 1 else stem for number in range(1, len(taken) + 2))
        names[outcome] = next(name for name in candidates if name.casefold() not in taken)
    return names


def check_folders(directory: str | Path, spec: Spec) -> Path:
    """Refuse, before any work is done, a folder that cannot take the results of one outcome or of several."""
    if not (isinstance(spec, MRPSpec) and spec.outcome):
        return single.check_folder(directory, spec)
    if (Path(directory) / saved.FILE_NAME).exists():
        raise InputError(f"{directory} holds the results of a single outcome. Name another folder for several.")
    for outcome, name in folder_names(spec.outcome).items():
        single.check_folder(Path(directory) / name, spec.of_outcome(outcome))
    if (tables := Path(directory) / "estimates").exists() and not tables.is_dir():
        raise InputError(f"{directory} already holds estimates, and not from an earlier run. Name another folder.")
    return Path(directory).absolute()


def write(fit: Fit | Fits, directory: str | Path, *, progress: Progress = no_progress) -> Path:
    """Write the estimates, parameters, diagnostics, ledger, specification and saved analysis.

    If the disk refuses, they are written somewhere else, and the error says where.

    Args:
        fit: The fitted model. Of several outcomes each gets a folder within, and `estimates` holds all their tables.
        directory: The folder. An earlier run's files there are replaced, and other files are left alone.
        progress: A function that is told the stage and the fraction done.

    Returns:
        The folder's path.

    Example:
        >>> mrp.write(fit, "results")
    """
    return write_results(fit, check_folders(directory, fit.spec), progress)


def write_results(result: Fit | Fits, directory: Path, progress: Progress = no_progress, stamp: bytes = b"") -> Path:
    """Into a folder that was checked before the fit."""
    if isinstance(result, Fit):
        return single.write_or_rescue(result, directory, stamp=stamp, progress=progress)
    assert isinstance(result.spec, MRPSpec)
    names, problems = folder_names(result.spec.outcome), []
    for place, (outcome, fit) in enumerate(result.items()):
        progress("Writing the results", place / len(result))
        try:
            single.write_or_rescue(fit, directory / names[outcome])
        except writer.WriteError as error:
            problems.append(str(error))  # the other outcomes still need their own rescue
    if problems:
        raise writer.WriteError("\n".join(problems))
    _write_together(result, directory, names, stamp)
    return directory


def _write_together(fits: Fits, directory: Path, names: dict[str, str], stamp: bytes) -> None:
    tables = {f"estimates/{file_stem(by) if by else 'overall'}.csv": fits.estimates(by) for by in ((), *fits.spec.by)}
    tables[INDEX] = outcome_index(fits, names)
    files = {name: table_bytes(table, "csv", for_scripts=True) for name, table in tables.items()}
    if not _describes(directory / RECIPE, fits.spec):
        files[RECIPE] = to_toml(fits.spec).encode()
    if stamp and not fits.failures:  # otherwise a batch must try again
        files[STAMP] = stamp
    (directory / "estimates").mkdir(exist_ok=True)
    for earlier in [*(directory / "estimates").glob("*.csv"), *directory.glob("report*.html"), directory / STAMP]:
        if writer.is_ours(earlier):
            earlier.unlink()
    for name, content in files.items():
        with writer.writing(directory / name, files_of(fits.spec)) as file:
            file.write(content)


def _describes(recipe: Path, spec: Spec) -> bool:
    try:
        return to_options(read_spec(recipe)) == to_options(spec)
    except InputError:
        return False


def outcome_index(fits: Fits, names: dict[str, str]) -> pd.DataFrame:
    """One row an outcome. Its status is its fit's, or `refused` for a fault of the input, or `failed`."""
    rows: list[list[object]] = []
    for outcome, name in names.items():
        if (fit := fits.get(outcome)) is not None:
            facts = [fit.study.family.name, int(fit.study.observations["n"].sum()), fit.spec.formula]
            rows.append([outcome, name, fit.diagnostics.status, *facts, " ".join(fit.warnings)])
        else:
            error = fits.failures[outcome]
            rows.append([outcome, "", "refused" if isinstance(error, InputError) else "failed", "", None, "", error])
    return pd.DataFrame(rows, columns=_INDEX_COLUMNS).astype({"records": "Int64", "message": "str"})


def holds_outcomes(path: str | Path) -> bool:
    return (Path(path) / INDEX).is_file() and not (Path(path) / saved.FILE_NAME).exists()


def load(path: str | Path, name: str | None = None) -> Fit | Any:
    """Open a saved analysis, without refitting.

    Args:
        path: Its file, or the folder of a run.
        name: Which model or outcome, where it holds several.

    Returns:
        The `Fit`; or `Fits`, for the folder of several outcomes when none is named.

    Example:
        >>> mrp.load(mrp.save(fit, "analysis.mrp")).estimates()
    """
    if not holds_outcomes(path):
        return saved.load(path, name)
    if name is None:
        return load_outcomes(path)
    rows = _read_index(Path(path) / INDEX)
    if name not in (done := list(rows["outcome"][rows["folder"] != ""])):
        raise InputError(f"These results have no outcome '{name}'.{suggestion(name, done)} They have: {listing(done)}.")
    return saved.load(Path(path) / folder_names(rows["outcome"])[name])


def load_outcomes(path: str | Path) -> Fits:
    rows = _read_index(Path(path) / INDEX)
    # The names are worked out again, since a list in a file is not trusted to stay within the folder.
    folders = folder_names(rows["outcome"])
    fits = {outcome: saved.load(Path(path) / folders[outcome]) for outcome in rows["outcome"][rows["folder"] != ""]}
    errors = {"refused": InputError, "failed": JobError}
    failures = {row.outcome: errors[row.status](row.message) for row in rows.itertuples() if row.status in errors}
    return Fits(read_spec(Path(path) / RECIPE), fits, failures)


def _read_index(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype="str", keep_default_na=False, encoding="utf-8-sig")[_INDEX_COLUMNS]
    except (ValueError, KeyError):
        raise InputError(f"{path} is not the list of a run's outcomes. Name one outcome's own folder.") from None
