"""The steps from a specification to a posterior, and what differs in them between the kinds of analysis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from mrp_core.engines.sampler import SamplerSettings
from mrp_core.engines.samplers import SAMPLERS
from mrp_core.errors import InputError, Option
from mrp_core.estimates.recentring import recentred
from mrp_core.fitting.additions import before_grouping, with_additions
from mrp_core.fitting.benchmarking import benchmarked
from mrp_core.fitting.counts_study import counts_study, reviewed
from mrp_core.fitting.labelling import as_specified
from mrp_core.fitting.mrp_study import mrp_study
from mrp_core.fitting.options import warn_of_codes
from mrp_core.fitting.sample_only import with_sample_only_terms
from mrp_core.fitting.survey_study import survey_study
from mrp_core.jobs import Progress, Runner
from mrp_core.ledger import Ledger
from mrp_core.models.allowances import with_allowances
from mrp_core.models.counts import counts_model
from mrp_core.models.formula import parse_formula
from mrp_core.models.model import Model, mrp_model
from mrp_core.models.posterior import Posterior
from mrp_core.models.recommended import recommended_model
from mrp_core.models.survey import survey_model
from mrp_core.spec import MRPSpec, Spec
from mrp_core.study import Study

_STUDIES: dict[str, Callable[[Any], Study]] = {"mrp": mrp_study, "survey": survey_study, "counts": counts_study}
_MODELS: dict[str, Callable[[Any, Study], Model]] = {"mrp": mrp_model, "survey": survey_model, "counts": counts_model}
_LAST_STEPS: dict[str, Callable[[Any, Model, Posterior], tuple[Posterior, Ledger]]] = {
    "survey": benchmarked,
    "counts": reviewed,
}


def build_study(spec: Spec) -> Study:
    """Read and prepare the data, and link them to their population, without fitting.

    Args:
        spec: The specification of an analysis.

    Returns:
        The study, for `build_model`, the figures of the data and a survey's `direct_estimates`.

    Example:
        >>> figures.composition(mrp.build_study(mrp.example("poll")), "age")
    """
    return as_specified(with_additions(_STUDIES[spec.kind](before_grouping(spec)), spec), spec)


def build_model(spec: Spec, study: Study) -> Model:
    """Set a model up without sampling. One that cannot be identified or poststratified is refused.

    Args:
        spec: The specification of an analysis.
        study: Its study, from `build_study`.

    Returns:
        The model, for the figures of its priors.

    Example:
        >>> spec = mrp.example("poll")
        >>> figures.prior_predictive(mrp.build_model(spec, mrp.build_study(spec)))
    """
    with threadpool_limits(1):  # the number of threads changes rounding, and with it every draw
        model = _MODELS[spec.kind](with_terms(spec, study), study)
    warn_of_codes(model)
    return model


def with_terms(spec: Spec, study: Study) -> Spec:
    """With the recommended model written out, where the formula leaves the terms to us, and the options' terms."""
    written = formula = parse_formula(spec.formula)
    if formula.is_recommended:
        if not isinstance(spec, MRPSpec):
            raise InputError("Only MRP has a recommended model. Write the terms in ", Option("formula"), ".")
        formula = replace(recommended_model(study, spec.by), outcome=formula.outcome)
    formula = with_sample_only_terms(formula, spec, study) if isinstance(spec, MRPSpec) else formula
    return spec if formula is written else spec.replace(formula=str(formula))


def sample_posterior(spec: Spec, model: Model, runner: Runner, progress: Progress) -> Posterior:
    progress("Finding a starting point", 0.0)
    settings = SamplerSettings(spec.chains, spec.warmup, spec.draws, spec.seed, spec.target_accept, spec.quick)
    return SAMPLERS[spec.engine].sample(model, settings, runner, progress)


def conclude(spec: Spec, model: Model, posterior: Posterior) -> tuple[Posterior, Ledger]:
    """The posterior and the ledger after the steps that need the draws."""
    lengths = ("chains", "warmup", "draws", "target_accept")
    is_tuned = any(getattr(spec, name) != Spec.model_fields[name].default for name in lengths)
    if spec.quick and is_tuned and posterior.engine != "lockstep":
        model.ledger.warn("A quick fit by NUTS has a length and steps of its own. Yours apply to the full fit.")
    posterior = recentred(with_allowances(model, posterior, spec.seed, model.ledger), model.study)
    return _LAST_STEPS[spec.kind](spec, model, posterior) if spec.kind in _LAST_STEPS else (posterior, model.ledger)
