"""What people ask of several answers. Each is a ratio of sums of the categories' shares, in each draw."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.estimates.groups import By, Draws, Estimator, Report
from mrp_core.families.answers import AnswersFamily
from mrp_core.families.scales import LEAD, SHARE
from mrp_core.labels import listing, match_spellings, suggestion
from mrp_core.models.effects import sums_for
from mrp_core.spec import MRPSpec
from mrp_core.study import Study


@dataclass(frozen=True, eq=False)
class Answers:
    """Each quantity's weights on the fitted categories."""

    shares: dict[str, np.ndarray]
    """The categories that remain, some of them combined. They add up to `included`."""
    leads: dict[str, np.ndarray]
    included: np.ndarray

    @classmethod
    def of(cls, categories: Sequence[str], spec: MRPSpec) -> "Answers":
        own = dict(zip(categories, np.eye(len(categories)), strict=True))
        excluded = find_categories(spec.excluding, own, "excluding")
        members = {name: find_categories(parts, own, "combine") for name, parts in spec.combine.items()}
        used = [*excluded, *(part for parts in members.values() for part in parts)]
        if repeated := {name for name in used if used.count(name) > 1} | (members.keys() & own.keys() - set(used)):
            raise InputError(
                f"'{min(repeated)}' is named twice in ",
                Option("excluding"),
                " and ",
                Option("combine"),
                ", or is a category already.",
            )
        shares: dict[str, np.ndarray] = {}
        for category in (name for name in categories if name not in excluded):
            name = next((name for name, parts in members.items() if category in parts), category)
            shares[name] = shares.get(name, 0) + own[category]
        if len(shares) < 2:
            raise InputError(
                "Fewer than two categories remain after ", Option("excluding"), " and ", Option("combine"), "."
            )
        sides = {name: own[name] for name in categories if name not in excluded} | shares
        pairs = [find_categories(pair, sides, "lead") for pair in spec.lead]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(Option("lead"), " takes two different categories, such as A,B.")
        return cls(shares, {f"{a} - {b}": sides[a] - sides[b] for a, b in pairs}, np.sum(list(shares.values()), axis=0))

    @property
    def names(self) -> list[str]:
        return [*self.shares, *self.leads]


def find_categories(given: Iterable[str], known: Iterable[str], option: str) -> list[str]:
    """In any spelling. A category that holds a comma may come in pieces, if it was not quoted."""
    known, pieces, found = list(known), list(given), []
    while pieces:
        tried = [", ".join(pieces[:count]) for count in range(len(pieces), 0, -1)]
        matches = match_spellings(tried, known)
        if (text := next((text for text in tried if text in matches), None)) is None:
            advice = f"{suggestion(pieces[0], known)} Choose from: {listing(known, 30)}."
            raise InputError(f"There is no category '{pieces[0]}' for ", Option(option), f".{advice}")
        found.append(matches[text])
        pieces = pieces[len(pieces) - tried.index(text) :]
    return list(dict.fromkeys(found))


class AnswerShares:
    """One quantity, as an Estimator. The last axis of the draws of `by_category` holds categories x draws."""

    is_log = False

    def __init__(self, by_category: Estimator, study: Study, answers: Answers, quantity: str | None) -> None:
        self.by_category, self.study, self.answers = by_category, study, answers
        self.name = answers.names[0] if quantity is None else find_categories([quantity], answers.names, "quantity")[0]
        self.weights = (answers.shares | answers.leads)[self.name]
        self.measure = LEAD if self.name in answers.leads else SHARE

    def prepare(self, groupings: Sequence[By], report: Report = lambda _: None) -> None:
        self.by_category.prepare(groupings, report)

    def batches(self, by: By, report: Report = lambda _: None) -> Iterator[Draws]:
        return map(self._quantity, self.by_category.batches(by, report))

    def within(self, levels: dict[str, str]) -> Draws:
        return self._quantity(self.by_category.within(levels))

    def leaders(self, by: By) -> Iterator[Draws]:
        """In each draw, the place of the largest among the remaining categories."""
        weights = np.array(list(self.answers.shares.values()), np.float32)
        for draws in self.by_category.batches(by):
            yield Draws(draws.groups, (weights @ self._unfolded(draws)).argmax(axis=2), draws.population)

    def _unfolded(self, draws: Draws) -> np.ndarray:
        groups, periods, size = draws.values.shape
        return draws.values.reshape(groups, periods, len(self.weights), size // len(self.weights))

    def _quantity(self, draws: Draws) -> Draws:
        """Its population is the people in the remaining categories."""
        shares = self._unfolded(draws)
        part, whole = (weights.astype(shares.dtype) @ shares for weights in (self.weights, self.answers.included))
        people = draws.population * (1 if self.answers.included.all() else whole.mean(axis=2))
        return Draws(draws.groups, part / np.maximum(whole, 1e-30), people)

    def sample_columns(self, keys: pd.DataFrame) -> pd.DataFrame:
        table, family, cells = self.by_category.sample_columns(keys), self.study.family, self.study.cells
        assert isinstance(family, AnswersFamily)
        if not set(keys) <= set(cells):
            return table
        counts, people = family.answer_counts(cells), family.answer_counts(cells, weighted=False)
        columns = [people @ self.answers.included, counts @ self.weights, counts @ self.answers.included]
        size, part, whole = sums_for(keys, cells, np.column_stack(columns)).T
        raw = np.divide(part, whole, out=np.full(len(keys), np.nan), where=whole > 0)
        return table.assign(n=size.round().astype(int), raw=raw)
