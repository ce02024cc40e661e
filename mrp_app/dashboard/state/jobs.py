"""The jobs that run in worker processes."""

import pandas as pd

from mrp_app.dashboard.state.overview import FittedModel
from mrp_core.diagnostics.loo import Scores
from mrp_core.jobs import Progress
from mrp_core.results import counts, running
from mrp_core.results.fit import Fit
from mrp_core.spec import Spec
from mrp_core.study import Study


def fit_model(spec: Spec, study: Study | None, scheduler: str | None, *, progress: Progress) -> FittedModel:
    """From the files, as the command line does; from `study` for a saved analysis, which has no files."""
    if study is None:
        fit = running.run(spec, scheduler=scheduler, progress=progress)
    else:
        fit = running.fit_study(spec, study, scheduler, progress=progress)
    progress("Checking convergence", 1.0)
    return FittedModel.of(fit)


def rename_fit(fit: Fit, name: str) -> FittedModel:
    return FittedModel.of(fit.renamed(name))


def without_cache(fit: Fit) -> Fit:
    """A copy without the tables that it has worked out, to send to a worker."""
    return Fit(fit.spec, fit.study, fit.posterior, fit.record, fit.seconds)


def score_fit(fit: Fit, *, progress: Progress) -> Scores:
    return fit.scores(progress)


def prior_grid(
    fit: Fit, rates: tuple[str, ...], errors: tuple[str, ...], scheduler: str | None, *, progress: Progress
) -> pd.DataFrame:
    return counts.prior_grid(fit, rates, errors, scheduler=scheduler, progress=progress)


def cross_validate(fit: Fit, area: str, folds: int, scheduler: str | None, *, progress: Progress) -> pd.DataFrame:
    return running.cross_validate(fit, area, folds, scheduler=scheduler, progress=progress)
