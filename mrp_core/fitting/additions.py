"""What a study gains from the options that need no new fit: the user's own groups, and a standard population."""

from dataclasses import replace
from pathlib import Path

from mrp_core.ledger import Ledger
from mrp_core.population.own_groups import with_groups, without_groups
from mrp_core.population.standards import standard_name, standard_weights
from mrp_core.prepare.files import read_file
from mrp_core.prepare.values.words import same_name
from mrp_core.spec import Spec
from mrp_core.study import Study

_STANDARD = "standard"


def with_additions(study: Study, spec: Spec) -> Study:
    """Those that the specification asks for and the study lacks. A saved study has them, and not their files."""
    lacks_groups = spec.groups is not None and study.groups is None
    lacks_standard = spec.standardise is not None and study.standard is None
    if not (lacks_groups or lacks_standard):
        return study
    study = replace(study, ledger=study.ledger.copy())
    if spec.groups is not None and lacks_groups:
        study = with_groups(study, read_file(spec, "groups", spec.groups), study.ledger)
    return with_standard(study, spec, study.ledger) if lacks_standard else study


def renewed(study: Study, spec: Spec) -> Study:
    """A saved study, without the additions that the specification has others at hand for."""
    study = replace(study, ledger=study.ledger.copy())
    if not _is_name_alone(spec.standardise):
        study = with_standard(study, spec, study.ledger)
    if spec.groups is None or _is_name_alone(spec.groups):
        return study
    forget_groups(study.ledger)
    return without_groups(study)


def _is_name_alone(source: object) -> bool:
    return isinstance(source, Path) and not source.is_file()


def with_standard(study: Study, spec: Spec, ledger: Ledger) -> Study:
    """In place of any standard that it has."""
    ledger.entries[:] = [entry for entry in ledger.entries if entry.table != _STANDARD]
    if spec.standardise is None:
        return replace(study, standard=None)
    source = spec.standardise
    weights = standard_weights(
        study, source if isinstance(source, str) else read_file(spec, "standardise", source), spec.min_age
    )
    shares = ", ".join(f"{band}: {weight:.4f}" for band, weight in weights.itertuples(index=False))
    reason = f"weighted by {standard_name(spec.standardise)} ({shares})"
    ledger.add("noted", weights.columns[0], reason, len(weights), _STANDARD)
    return replace(study, standard=weights)


def forget_groups(ledger: Ledger) -> None:
    ledger.entries[:] = [entry for entry in ledger.entries if entry.table != "groups"]
    ledger.warnings[:] = [warning for warning in ledger.warnings if not warning.startswith("The groups ")]


def before_grouping(spec: Spec) -> Spec:
    """Without the tables by the user's own groups, whose columns the data's file is not to be searched for."""
    if spec.groups is None:
        return spec
    columns = read_file(spec, "groups", spec.groups).columns
    return spec.replace(by=[[name for name in names if not same_name(name, columns)] for names in spec.by])
