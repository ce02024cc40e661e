"""The cells of an outcome with several answers: a count of each, in an order that their labels have no say in."""

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.prepare.columns.answer_counts import WEIGHTED
from mrp_core.prepare.columns.outcome import Categories, OutcomeColumn
from mrp_core.prepare.sample import Sample


def split_by_answer(
    rows: pd.DataFrame, outcome: OutcomeColumn, kept: np.ndarray, weights: np.ndarray, source: str
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """One row for each answer given in each row, as `make_cells` takes them, and the categories that `_y` numbers."""
    answers = outcome.answers
    assert answers is not None and outcome.totals is not None
    if answers.counts is None:
        sizes, places = outcome.totals.to_numpy()[kept], outcome.values.to_numpy()[kept]
    else:
        row, places = np.nonzero(answers.counts[kept])
        rows, sizes, weights = rows.iloc[row], answers.counts[kept][row, places], weights[row]
        if answers.weighted is not None:
            weights = weights * answers.weighted[kept][row, places] / sizes
    people = rows.assign(_y=places.astype(np.int64), _n=sizes.astype(np.int64), _w=weights).reset_index(drop=True)
    order = _order_of(people, answers)
    if len(order) < 2:
        raise InputError(
            f"The outcome '{source}' is constant: everyone who is kept answered '{answers.labels[order[0]]}', so "
            "there is nothing to model. Check that it is the right column, and how its values were read."
        )
    people["_y"] = people["_y"].map({place: float(rank) for rank, place in enumerate(order)})
    return people, tuple(answers.labels[place] for place in order)


def _order_of(people: pd.DataFrame, answers: Categories) -> list[int]:
    """The places of the answers that someone gave: along the scale, or else the commonest first."""
    sizes = people.groupby("_y")["_n"].sum()
    if answers.is_ordered:
        return list(sizes.index)
    keys, is_tied = [name for name in people if name not in ("_y", "_n")], sizes.duplicated(keep=False)

    def who_gave(place: int) -> list[list[float]]:
        return people[people["_y"] == place].groupby(keys)["_n"].sum().reset_index().to_numpy().tolist()

    return sorted(sizes.index, key=lambda place: (-sizes[place], who_gave(place) if is_tied[place] else []))


def answer_sums(people: pd.DataFrame, weighted: bool) -> dict[str, pd.Series]:
    """What each row adds to each column of its cell."""
    given = {f"answer_{k + 1}": people["_y"] == k for k in range(int(people["_y"].max()) + 1)}
    sums = {"total": people["_n"]} | {name: people["_n"] * chosen for name, chosen in given.items()}
    return sums | ({WEIGHTED + name: people["_w"] * sizes for name, sizes in sums.items()} if weighted else {})


def cells_to_share(sample: Sample) -> pd.DataFrame:
    """The cells, with the outcome's columns under names that say what they hold and that can be read back."""
    steps = list(enumerate(sample.family.categories, start=1))
    titles = {k: f"{k}:{answer}" if sample.family.name == "ordinal" else answer for k, answer in steps}
    names = {f"{lead}answer_{k}": f"{lead}{sample.outcome}:{titles[k]}" for lead in ("", WEIGHTED) for k in titles}
    if "exposure" not in sample.cells:
        return sample.cells.rename(columns=names)
    cells = sample.cells.drop(columns=["exposure"] * bool((sample.cells["exposure"] == 1).all()))
    return cells.rename(columns={} if sample.outcome in cells else {"count": sample.outcome})
