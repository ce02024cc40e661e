"""A study for each of several outcomes, from one reading of the files."""

from collections.abc import Callable, Collection, Mapping, Sequence

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.estimates.answers import find_categories
from mrp_core.fitting.labelling import applicable_labels
from mrp_core.fitting.mrp_study import SharedInputs, mrp_study
from mrp_core.jobs.messages import for_user
from mrp_core.labels import match_spellings
from mrp_core.prepare.values.words import distinct_values, same_name
from mrp_core.spec import MRPSpec
from mrp_core.study import Study

_NARROWED = ("labels", "excluding", "combine", "lead", "colours")


def outcome_studies(
    spec: MRPSpec, report: Callable[[float], None] = lambda _: None
) -> tuple[dict[str, tuple[MRPSpec, Study]], dict[str, Exception]]:
    """By outcome: its own specification and study, or else the error that stood in the way.

    Each keeps the records that answered it, so each has cells and a ledger of its own.
    """
    inputs = SharedInputs.read(spec.of_outcome(spec.outcome[0]))
    own = _with_own_orders(spec, inputs.table)
    studies: dict[str, Study] = {}
    failures: dict[str, Exception] = {}
    for place, name in enumerate(spec.outcome):
        report(place / len(spec.outcome))
        try:
            studies[name] = mrp_study(own[name], inputs)
        except Exception as error:
            failures[name] = for_user(error)
    specs = {name: narrowed_to(own[name], study) for name, study in studies.items()}
    if not failures:
        refuse_idle_options(spec, specs, _NARROWED)
    return {name: (specs[name], studies[name]) for name in studies}, failures


def _with_own_orders(spec: MRPSpec, table: pd.DataFrame) -> dict[str, MRPSpec]:
    """An order is for the outcomes that have those answers, so that a scale can be fitted beside other questions."""

    def has_the_answers(name: str) -> bool:
        column = same_name(name, table.columns)
        values = distinct_values(table[column]) if column else []
        return bool(match_spellings(spec.order, [*values, *spec.recode.get(name, {}).values()]))

    ordered = [name for name in spec.outcome if spec.order and has_the_answers(name)] or spec.outcome
    return {name: spec.replace(outcome=name, order=spec.order if name in ordered else ()) for name in spec.outcome}


def narrowed_to(spec: MRPSpec, study: Study) -> MRPSpec:
    """Without the labels and options that speak of another outcome."""
    categories = study.family.categories

    def are_among(names: Sequence[str], known: Sequence[str]) -> bool:
        try:
            return bool(find_categories(names, known, "outcome"))
        except InputError:
            return False

    combine = {name: parts for name, parts in spec.combine.items() if are_among(parts, categories)}
    known, whole = [*categories, *combine], are_among(spec.excluding, categories)
    return spec.replace(
        labels=applicable_labels(study, spec.labels),
        excluding=[name for name in spec.excluding if whole or are_among([name], categories)],
        combine=combine,
        lead=[pair for pair in spec.lead if are_among(pair, known)],
        colours={name: colour for name, colour in spec.colours.items() if are_among([name], known)},
    )


def refuse_idle_options(spec: MRPSpec, specs: Mapping[str, MRPSpec], options: Collection[str]) -> None:
    for option in (name for name in _NARROWED if name in options):
        for entry in getattr(spec, option):
            if not any(entry in getattr(own, option) for own in specs.values()):
                raise InputError(Option(option), f" names '{entry}', which applies to none of the outcomes.")
