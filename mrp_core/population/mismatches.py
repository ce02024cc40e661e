"""One set of levels for the cells and the population, and an account of those that do not match."""

from collections.abc import Sequence

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import counted, listing, natural_order
from mrp_core.population.ages import spans_of
from mrp_core.population.linkage import UNKNOWN, Linkage, is_constant_within
from mrp_core.prepare.values.vocabulary import EDUCATION, read_education
from mrp_core.prepare.values.words import distinct_values


def share_categories(linkage: Linkage, name: str) -> None:
    tables = [table for table in (linkage.cells, linkage.population) if name in table]
    own = linkage.cells[name].astype("category").cat.categories.tolist() if name in linkage.cells else []
    labels = {label for table in tables for label in distinct_values(table[name])}
    order = (
        sorted(labels) if all(len(label) == 5 and label.isdigit() for label in labels) else _level_order(labels, own)
    )
    for table in tables:
        table[name] = table[name].astype("category").cat.set_categories(pd.Index(order, dtype="str"), ordered=False)


def _level_order(labels: set[str], own: Sequence[str]) -> list[str]:
    """The order that the sample's file declares, or that of ages or education, or else the natural one."""
    if labels <= set(own) and list(own) != natural_order(own):
        return [label for label in own if label in labels]
    natural = natural_order(labels)
    if ages := spans_of(natural):
        return list(ages)
    schooling = {label: read_education(label) for label in natural[: 4 * len(EDUCATION)]}
    if len(schooling) == len(natural) and all(schooling.values()):
        return sorted(natural, key=lambda label: min(map(EDUCATION.index, schooling[label] or ())))
    return natural


def report_mismatches(linkage: Linkage) -> None:
    """Records that the population has no place for stay in the fit, unless they are most of the sample."""
    weights = linkage.records
    lost = pd.Series(False, index=linkage.cells.index)
    faults = []
    for name in (name for name in linkage.shared if name not in linkage.derived):
        present = set(distinct_values(linkage.population[name]))
        outside = ~linkage.cells[name].isin(present)
        lacking = outside & ~linkage.cells[name].isin(linkage.known.get(name, ()))
        linkage.ledger.add("noted", name, "outside the target, and kept in the fit", weights[outside & ~lacking].sum())
        if lacking.any():
            linkage.ledger.add("noted", name, "not in the population, and kept in the fit", weights[lacking].sum())
            faults.append((name, weights[lacking].groupby(linkage.cells[name].astype("str")[lacking]).sum()))
            lost |= lacking
    if 2 * weights[lost].sum() > weights.sum():
        name, counts = max(faults, key=lambda fault: fault[1].sum())
        raise InputError(
            f"Most of the sample ({weights[lost].sum():,.0f} of {counted(weights.sum(), 'record')}) does not match "
            f"the population. {_describe_unmatched(linkage, name, counts)} "
            f"{_absence_advice(linkage, name, counts) or _recode_advice(linkage, name)}"
        )
    for name, counts in faults:
        linkage.ledger.warn(_unmatched_warning(linkage, name, counts))
    _report_unsampled(linkage)
    _report_unshared(linkage)


def _describe_unmatched(linkage: Linkage, name: str, counts: pd.Series) -> str:
    largest = counts.sort_values(ascending=False, kind="stable")
    listed = listing(f"{label} ({counted(count, 'record')})" for label, count in largest.items())
    what = linkage.count(name, len(counts)) + ("" if name in linkage.us else f" of '{name}'")
    return f"{what} in the sample {'is' if len(counts) == 1 else 'are'} not in the population: {listed}."


def _unmatched_warning(linkage: Linkage, name: str, counts: pd.Series) -> str:
    if name in linkage.areas:
        around = linkage.cells.loc[linkage.cells[name].isin(counts.index), list(linkage.derived & set(linkage.areas))]
        larger = " and inform the larger areas around them" if (around != UNKNOWN).any(axis=None) else ""
        fate = f"Records there ({counts.sum():,.0f}) stay in the fit{larger}, but have no part in the target."
        return f"{_describe_unmatched(linkage, name, counts)} {fate} {_absence_advice(linkage, name, counts)}".strip()
    fate = (
        f"These records ({counts.sum():,.0f}) stay in the fit, but no one in the target is estimated from their level."
    )
    return f"{_describe_unmatched(linkage, name, counts)} {fate} {_recode_advice(linkage, name)}"


def _recode_advice(linkage: Linkage, name: str) -> str:
    present = listing(natural_order(distinct_values(linkage.population[name])))
    return f"The population's '{name}' has {present}. Recode the sample's values or the population's to match."


def _absence_advice(linkage: Linkage, name: str, counts: pd.Series) -> str:
    us = linkage.us.get(name)
    if us is None:
        return ""
    codes = [us.codes[label] for label in counts.index if label in us.codes]
    remarks = [*(linkage.remarks.get(code, "") for code in codes), *us.level.explain_absence(codes)]
    return " ".join(filter(None, dict.fromkeys(remarks)))


def _report_unsampled(linkage: Linkage) -> None:
    """A survey of women says nothing of men. Areas without a sample are expected, and the results mark them."""
    people = linkage.population["total"]
    for name in (name for name in linkage.shared if name not in linkage.areas):
        absent = ~linkage.population[name].isin(distinct_values(linkage.cells[name])) & (people > 0)
        labels = natural_order(distinct_values(linkage.population[name][absent]))
        if labels and not any(is_constant_within(linkage.population, [area], name) for area in linkage.areas):
            linkage.ledger.warn(
                f"The sample has no one whose '{name}' is {listing(labels)}, "
                f"as it is for {people[absent].sum() / people.sum():.1%} of the target. Their estimates rest on the "
                "model alone. To leave them out, restrict the target."
            )


def _report_unshared(linkage: Linkage) -> None:
    for name in linkage.cells.select_dtypes("category").columns:
        if name not in linkage.population:
            linkage.ledger.add("noted", name, "not in the population, so no model can use it", linkage.records.sum())
