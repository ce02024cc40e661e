"""What the kinds ask of any study: its areas, periods and levels, as choices and in words."""

from collections.abc import Iterable

import pandas as pd

from mrp_core.results import describe, wording
from mrp_core.study import Study


def title(column: str) -> str:
    return "Period" if column == "time" else wording.capital(wording.noun(column))


def titled(columns: Iterable[str]) -> dict[str, str]:
    return {name: title(name) for name in columns}


def varied(study: Study) -> list[str]:
    """The factors that have more than one level in the target, groups before areas."""
    ordered = [*(name for name in study.factors if name not in study.areas), *study.areas]
    peopled = study.population["total"] > 0
    return [name for name in ordered if study.population.loc[peopled, name].nunique() > 1]


def default_area(study: Study) -> str | None:
    """The finest area that is drawn as shapes, since ZIP codes are only points."""
    mapped = describe.mapped_areas(study)
    shaped = [name for name in mapped if study.atlases[name].level != "zip" or study.atlases[name].outlines]
    return next(iter([*shaped, *mapped, *study.areas]), None)


def people_by(study: Study, column: str) -> pd.Series:
    """By the label of each level that has people."""
    people = study.population.groupby(column, observed=True)["total"].sum().rename(index=str)
    return people[people > 0]


def level_names(study: Study, column: str) -> dict[str, str]:
    """By label. Areas that have names are in their order."""
    labels = list(people_by(study, column).index)
    pairs = list(zip(labels, wording.level_names(study, column, labels), strict=True))
    is_named = column in study.areas and any(label != name for label, name in pairs)
    return dict(sorted(pairs, key=lambda pair: pair[1]) if is_named else pairs)


def period_names(study: Study, periods: pd.DataFrame) -> dict[int, str]:
    return dict(zip(map(int, periods["time"]), map(wording.capital, wording.period_names(study, periods)), strict=True))


def period_span(study: Study) -> dict[str, str]:
    if study.periods is None:
        return {}
    first = study.periods["date"].iloc[0] if "date" in study.periods else None
    start = "" if first is None else f" from {first.day} {first:%b %Y}"
    return {f"{wording.period_noun(study).title()}s{start}": f"{len(study.periods):,}"}


def area_counts(study: Study) -> dict[str, str]:
    """How many of the target's finest areas have data."""
    for area in (area for area in study.areas if area in study.cells):
        target = people_by(study, area).index
        sampled = target.isin(study.cells[area].unique().astype(str)).sum()
        name = wording.plural(area) if not wording.plural(area).startswith("values") else f"areas ({area})"
        return {f"{wording.capital(name)} with data": f"{sampled:,} of {len(target):,}"}
    return {}
