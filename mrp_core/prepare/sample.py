"""A prepared sample: cells, and the account of how the file became them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from mrp_core.families import Family
from mrp_core.ledger import Ledger


@dataclass(frozen=True, eq=False)
class Sample:
    cells: pd.DataFrame
    """As `Study.cells`, before linking: a factor's categories need not be the population's yet."""
    factors: tuple[str, ...]
    """The columns that the cells cross, apart from `time`."""
    predictors: tuple[str, ...]
    """Other columns kept, each constant within the levels of some factor (`repvote` within `state`)."""
    family: Family
    outcome: str
    """The outcome's name in the file."""
    preset: str
    roles: Mapping[str, str]
    """Role to the file's column."""
    aliases: Mapping[str, str]
    """Other names (the file's own, or a role's) for the columns of `cells`."""
    readings: pd.DataFrame
    """How each distinct value was read: `column`, `value`, `read_as`, `count`. Identifiers are not listed."""
    rows: int
    """Rows of data in the file."""
    ledger: Ledger
    periods: pd.DataFrame | None = None
    period: str | None = None
    age_range: tuple[float, float] | None = None
    """The youngest and oldest ages that the sample can hold."""

    @property
    def records(self) -> pd.Series:
        """How many records each cell holds. Area-level cells are linked before they have an outcome, and bring `n`."""
        return (self.family.observations(self.cells) if self.family.samples_people else self.cells)["n"]
