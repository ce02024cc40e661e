"""What the names in a formula mean in a study: factors with their levels, and standardised predictors."""

import re
from functools import cache

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import US_LEVELS
from mrp_core.labels import counted, listing, suggestion
from mrp_core.models.effects import Regressor, group_rows, labelled, numeric
from mrp_core.models.formula import Variable
from mrp_core.names import CELL_COLUMNS, renamed_column
from mrp_core.study import Study

_OWN_PARAMETER = re.compile(
    r"Intercept|sigma|sensitivity|specificity|false_positives|overdispersion|structured|calibration|reporting"
    r"|(sd|rho|trend|gap|cutpoint)\(.*|reporting:.*"
)
_FACTOR_ROLES = ("sex", "race", "edu", *US_LEVELS)


def usable_columns(study: Study) -> list[str]:
    """The columns that a formula can use: those that the sample and the population both have, and `time`."""
    shared = [column for column in study.cells if column in study.population and column not in CELL_COLUMNS]
    return [*shared, *(["time"] if study.periods is not None else [])]


def resolve(study: Study, name: str, known: list[str] | None = None) -> str:
    """The column that a name, a role or either in another letter case stands for."""
    usable = usable_columns(study) if known is None else known
    names = {**study.aliases, **{str(column): str(column) for column in (*study.cells, *usable)}}
    if name not in usable and (renamed := renamed_column(name, [*study.cells, *study.population])):
        names[name] = renamed
    column = names.get(name) or {key.casefold(): value for key, value in names.items()}.get(name.casefold(), name)
    column = "time" if column == "date" else column
    if column in usable:
        return column
    if column == "time":
        raise InputError(f"'{name}' cannot be used, because the data have no column of dates or periods.")
    if column in study.cells and column not in study.population and column not in CELL_COLUMNS:
        raise InputError(
            f"'{name}' is in the sample but not in the population table, so estimates cannot be poststratified over "
            "it. Leave it out, upload a population table that has it, or add it from its known totals with ",
            Option("margins"),
            ".",
        )
    if column in study.population and column not in study.cells:
        raise InputError(f"'{name}' is in the population table but not in the sample, so its effect cannot be learned.")
    raise InputError(
        f"There is no column '{name}' to use.{suggestion(name, usable)} Choose from: {listing(usable, 30)}."
    )


def parameter_name(name: str) -> str:
    """A user's name as parameters carry it: between backticks where it could be taken for one of the model's own."""
    return f"`{name}`" if _OWN_PARAMETER.fullmatch(name) else name


def is_factor(study: Study, column: str) -> bool:
    roles = {study.aliases.get(role, role) for role in _FACTOR_ROLES}
    if column in study.areas or column in roles:
        return True
    return any(numeric(frame[column]) is None for frame in (study.cells, study.population) if column in frame)


class Variables:
    """The levels and scales of a study's columns, over its sample and the cells of its population that have people."""

    def __init__(self, study: Study, forecast: int = 0) -> None:
        self.study = study
        self.cells = study.cells
        self.population = study.population[study.population["total"] > 0]
        self.observed_periods = 0 if study.periods is None else len(study.periods)
        self.periods = [str(time) for time in range(1, self.observed_periods + forecast + 1)]
        self.order = cache(self._order)
        self.standardised = cache(self._standardised)

    def _tables_with(self, column: str) -> list[pd.DataFrame]:
        return [self.cells, self.population] if column in self.population else [self.cells]

    def _order(self, column: str) -> list[str]:
        """The labels that occur, in their real order."""
        if column == "time":
            return self.periods
        factor = labelled(pd.concat([frame[column].drop_duplicates() for frame in self._tables_with(column)]))
        return list(factor.remove_unused_categories().categories)

    def sampled(self, column: str) -> list[str]:
        present = set(labelled(self.cells[column].drop_duplicates()).astype(str))
        return [label for label in self.order(column) if label in present]

    def levels(self, columns: tuple[str, ...]) -> pd.DataFrame:
        """The combinations of levels that the sample or the population has."""
        steady = [column for column in columns if column != "time"]
        targets = _as_text(group_rows(self.population, steady)[1])
        if "time" in columns:
            targets = targets.merge(pd.DataFrame({"time": self.periods}), how="cross")
        found = pd.concat([_as_text(group_rows(self.cells, columns)[1]), targets])
        ordered = pd.DataFrame({column: pd.Categorical(found[column], self.order(column)) for column in columns})
        return _as_text(group_rows(ordered, columns)[1])

    def regressors(self, variable: Variable, *, contrasts: bool) -> list[tuple[str, Regressor]]:
        """A variable's named columns of the design. Under contrasts a factor's first level is the reference."""
        column = resolve(self.study, variable.name)
        if not (variable.as_factor or is_factor(self.study, column)):
            return [(parameter_name(variable.name), self.standardised(column))]
        self.require_variation(variable.name, column)
        if absent := [level for level in self.order(column) if level not in set(self.sampled(column))]:
            raise InputError(
                f"The population has {counted(len(absent), 'level')} of '{variable.name}' that the sample lacks: "
                f"{listing(absent)}. A fixed effect says nothing of such a level. Write (1 | {variable.name}) instead, "
                "merge the level with another, or leave it out of the target."
            )
        return [
            (f"{parameter_name(variable.name)}[{level}]", Regressor(column, level))
            for level in self.order(column)[contrasts:]
        ]

    def require_variation(self, name: str, column: str) -> None:
        """A term may have one sampled level if the target has others. Its prior then says how they differ."""
        levels = self.sampled(column)
        if len(levels if column == "time" else self.order(column)) < 2:
            raise InputError(
                f"'{name}' has one level in the sample ({levels[0]}), so its effect cannot be told apart from the "
                "intercept. Leave it out of the formula."
            )

    def _standardised(self, column: str) -> Regressor:
        values, weights = self._values_on_units(column)
        centre = np.average(values, weights=weights)
        spread = np.sqrt(np.sum(weights * (values - centre) ** 2) / max(weights.sum() - 1, 1))
        if np.ptp(Regressor(column).values(self.cells)) == 0:
            raise InputError(f"'{column}' has the same value throughout the sample. Leave it out of the formula.")
        return Regressor(column, None, float(centre), float(spread))

    def _values_on_units(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """A predictor's values on the units that it varies on: periods, areas, another factor's levels, or people."""
        if column == "time":
            return np.arange(1.0, self.observed_periods + 1), np.ones(self.observed_periods)
        study, frames = self.study, self._tables_with(column)
        keys = [key for key in (*study.areas, *study.factors) if key != column and all(key in f for f in frames)]
        for key in sorted(dict.fromkeys(keys), key=lambda key: (key not in study.areas, len(self.order(key)))):
            pairs = pd.concat([frame[[key, column]].drop_duplicates() for frame in frames]).drop_duplicates()
            if pairs[key].is_unique:
                return Regressor(column).values(pairs), np.ones(len(pairs))
        people = study.observations["n"].to_numpy(float) if study.family.samples_people else np.ones(len(self.cells))
        return Regressor(column).values(self.cells), people


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({column: np.asarray(labelled(frame[column]), object) for column in frame}, index=frame.index)
