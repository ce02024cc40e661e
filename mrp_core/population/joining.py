"""Which of the population's factors a column of another file stands for."""

from collections.abc import Mapping

import pandas as pd

from mrp_core.geography.matching import us_areas
from mrp_core.population.linkage import Linkage
from mrp_core.prepare.values.words import distinct, same_name


def factor_of(linkage: Linkage, values: pd.Series, aliases: Mapping[str, str]) -> str | None:
    """The factor of the same name or role or, failing that, the one that holds the same level of U.S. areas."""
    name = str(values.name)
    alias = same_name(name, aliases)
    named = same_name(name, linkage.factors) or same_name(aliases[alias] if alias else "", linkage.factors)
    if named or not linkage.us:
        return named
    us = us_areas(name, distinct(values))
    return linkage.column_of(us.level) if us else None
