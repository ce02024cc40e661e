"""A study: the prepared data and their population, ready for any model."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import pandas as pd

from mrp_core.ledger import Ledger

if TYPE_CHECKING:
    from mrp_core.geography.atlas import Atlas

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Study:
    """Cells and population in the same terms. Nothing here depends on the right side of a formula's structure."""

    cells: pd.DataFrame
    """One row a cell, sorted, with no identifier.

    Factors are categoricals of text labels in their real order, with the same categories as in `population`.
    Predictors are floats, or categoricals where they hold text. Over time there are `time` (1, 2, ...) and, if
    known, `date`. The outcome is in `positive` and `total`, with `weighted_positive` and `weighted_total` under
    survey weights; or in `outcome`, one row a person, with `weight` under survey weights. An area-level survey has
    one row a sampled area, with `n`, `estimate`, `se`, `effective_n` and `weight`.
    Reported counts have `count` and `exposure`.
    """
    population: pd.DataFrame
    """One row a cell of the target: its factors, its predictors and `total` people. It has no `time`."""
    factors: tuple[str, ...]
    """The columns of `population` by which estimates can be grouped, areas included."""
    areas: tuple[str, ...]
    """The factors that are areas, finest first."""
    outcome: str
    """The outcome's name, for labels."""
    ledger: Ledger
    periods: pd.DataFrame | None = None
    """`time` and, if known, `date` of every period from the first to the last, empty ones included."""
    period: str | None = None
    """`day`, `week`, `month` or `year`; `period` where only their numbers are known."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names for columns: the file's own names, and roles."""
    atlases: Mapping[str, "Atlas"] = field(default_factory=dict)
    """Names, shapes and neighbours, by area column."""
    coverage: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By area column, then area: the share of its residents who live in the target's areas, where it is below 1."""
    imputed: Mapping[str, str] = field(default_factory=dict)
    """By predictor with gaps that were filled: the warning to give when a model uses it."""
    is_share: bool = False
    """Whether an area-level survey's direct estimates are shares."""
    counts_people: bool = True
    """False where `total` only weights the areas, because there is no population table."""
    direct: pd.DataFrame | None = None
    """A survey's direct estimates of the larger areas in its target: `level` (empty for the whole), `label`, `n`,
    `estimate`, `se` and `effective_n`."""
    source: str = ""
    """Where the population's counts come from, and their limits, in a sentence or two."""


def kept_with_study(function: Callable[Concatenate[Study, P], T]) -> Callable[Concatenate[Study, P], T]:
    """Keeps a function's results for as long as their study lasts, and hands out copies."""
    kept: WeakKeyDictionary[Study, dict[object, T]] = WeakKeyDictionary()

    @wraps(function)
    def keeping(study: Study, /, *args: P.args, **options: P.kwargs) -> T:
        results, key = kept.setdefault(study, {}), (args, tuple(options.items()))
        if key not in results:
            results[key] = function(study, *args, **options)
        return copy(results[key])

    return keeping
