"""Running many analyses: one that fails does not stop the rest, and those already done are skipped."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mrp_core.errors import InputError
from mrp_core.export.earlier_run import STAMP
from mrp_core.export.outcomes import check_folders, holds_outcomes, write_results
from mrp_core.export.recipes import files_of, read_spec, to_toml
from mrp_core.export.saved import FILE_NAME
from mrp_core.jobs import LocalRunner, Progress
from mrp_core.results.outcomes import Fits, common_error, run
from mrp_core.spec import Spec


@dataclass(frozen=True)
class RunStatus:
    file: Path
    folder: Path
    status: Literal["done", "skipped", "refused", "failed"]
    """`refused` is the fault of the input or options."""
    message: str = ""
    error: Exception | None = None
    """What was raised, if it was refused or failed."""


def run_all(
    files: Sequence[str | Path],
    directory: str | Path,
    *,
    scheduler: str | None = None,
    jobs: int = 1,
    again: bool = False,
) -> Iterator[RunStatus]:
    """Run many analyses. One that fails does not stop the rest.

    Args:
        files: The `analysis.toml` of each.
        directory: Each gets a folder here, named after its file.
        scheduler: The address of a Dask cluster; this machine's cores by default.
        jobs: How many to run at once.
        again: Also repeat those whose folders were written from the same specification and the same files.

    Returns:
        An iterator that does the work, giving each analysis's `file`, `folder`, `status` and `message`. The status is
        "done", "skipped", "refused" or "failed".

    Example:
        >>> statuses = [run.status for run in mrp.run_all(["north.toml", "south.toml"], "weekly")]
    """
    paths = list(dict.fromkeys(Path(file).resolve() for file in files))
    names = [path.parent.name if path.stem == "analysis" else path.stem for path in paths]
    if shared := [name for name in names if [other.casefold() for other in names].count(name.casefold()) > 1]:
        raise InputError(f"Several analyses would share the folder '{shared[0]}'. Give their files different names.")
    with ThreadPoolExecutor(jobs) as pool, LocalRunner(jobs) as runner:

        def attempt(path: Path, name: str) -> RunStatus:
            folder = Path(directory) / name
            try:
                spec = read_spec(path)
                stamp, recorded = _fingerprint(spec), folder / STAMP
                if (
                    not again
                    and ((folder / FILE_NAME).exists() or holds_outcomes(folder))
                    and recorded.is_file()
                    and recorded.read_bytes() == stamp
                ):
                    return RunStatus(path, folder, "skipped", "It is already done.")
                warnings = runner.submit(_run_into, spec, check_folders(folder, spec), stamp, scheduler).result()
            except Exception as error:
                is_refused = isinstance(error, InputError)
                return RunStatus(path, folder, "refused" if is_refused else "failed", str(error), error)
            return RunStatus(path, folder, "done", " ".join(warnings))

        yield from pool.map(attempt, paths, names)


def _run_into(spec: Spec, folder: Path, stamp: bytes, scheduler: str | None, *, progress: Progress) -> list[str]:
    fit = run(spec, scheduler=scheduler, progress=progress)
    write_results(fit, folder, stamp=stamp)
    if not isinstance(fit, Fits):
        return fit.warnings
    if fit.failures:
        raise common_error(fit.failures)
    return [f"{outcome}: {warning}" for outcome, own in fit.items() for warning in own.warnings]


def _fingerprint(spec: Spec) -> bytes:
    digest = hashlib.sha256(to_toml(spec).encode())
    for path in filter(Path.is_file, files_of(spec)):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest().encode()
