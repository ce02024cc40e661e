"""An outcome with several answers: which they are, in what order, and which rows gave each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import common_spellings, counted, listing, match_spellings, natural_order, plain_words, suggestion
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.outcome import Categories, OutcomeColumn, whole_numbers
from mrp_core.prepare.values.scales import answer_number, is_no_opinion, scale_order
from mrp_core.prepare.values.vocabulary import NEGATIVE, POSITIVE, read_binary
from mrp_core.prepare.values.words import is_missing

MOST_CATEGORIES = 30
_HANDFUL = 10
_STRAYS = 0.02
"""Beside yes and no, answers that are rarer than this in all are taken for slips, and asked about."""
_OF_A_TEST = re.compile(r"pos|neg|detect|reactive")
_SENTINEL = re.compile(r"-[0-9]+|7+|8+|9+|9+[78]")


def has_several_answers(values: pd.Series, outcome: OutcomeColumn, is_result: bool) -> bool:
    """Whether a column that could not be read as yes or no is a question with three or more answers."""
    if outcome.problem is None or outcome.read_as is None:
        return False
    counts = values.value_counts()
    counts = counts[[_is_answer(value) for value in counts.index]]
    counts = counts.groupby(counts.index.map(common_spellings(counts.to_dict()))).sum()
    if len(counts) < 3 or all(re.fullmatch(r"-?[0-9.]+", label) for label in counts.index):
        return False
    meanings = pd.Series([read_binary(label) for label in counts.index], counts.index)
    binary = meanings[meanings.isin([POSITIVE, NEGATIVE])]
    if binary.empty:
        return not (is_result and any(_OF_A_TEST.search(plain_words(label)) for label in counts.index))
    # One meaning in two spellings, or a code beside words, is a yes-or-no column that needs tidying.
    is_untidy = binary.duplicated().any() or any(label.isdigit() for label in binary.index) or is_result
    return not is_untidy and counts[meanings.isna()].sum() >= _STRAYS * counts.sum()


def _is_answer(text: str) -> bool:
    return is_no_opinion(text) or not is_missing(text)


def read_answers(
    values: pd.Series, totals: pd.Series | None, is_ordered: bool, order: Sequence[str], declared: Sequence[str]
) -> OutcomeColumn:
    """A column of answers. `order` is the user's, and `declared` the one that the file gives its labels."""
    counts = values.value_counts()
    named = set(match_spellings(order, list(counts.index)).values())
    counts = counts[[value in named or _is_answer(value) for value in counts.index]]
    spellings = common_spellings(counts.to_dict())
    sizes = counts.groupby(counts.index.map(spellings)).sum()
    answers, renamed = settle_answers(str(values.name), sizes, is_ordered, order, declared)
    labels = values.map({value: renamed.get(label, label) for value, label in spellings.items()})
    places = labels.map({label: place for place, label in enumerate(answers.labels)}).astype(float)
    read_as = labels.mask(labels.isin(answers.off_scale), "left out").fillna("missing").astype("category")
    off_scale = [value for value, label in spellings.items() if label in answers.off_scale]
    people = pd.Series(1.0, values.index) if totals is None else whole_numbers(totals)
    return OutcomeColumn(places, people, read_as, answers=replace(answers, off_scale=natural_order(off_scale)))


def settle_answers(
    source: str, sizes: pd.Series, is_ordered: bool, order: Sequence[str], declared: Sequence[str]
) -> tuple[Categories, dict[str, str]]:
    """From how often each answer was given. With the file's spelling of each answer that `order` spells otherwise."""
    if len(order) > MOST_CATEGORIES or len(sizes) > MOST_CATEGORIES:
        _refuse_too_many(source, sizes)
    found = natural_order(sizes.index)
    if not is_ordered:
        return Categories(tuple(found), False), {}
    renamed = _matched_to_order(source, found, order) if order else {}
    off_scale = [answer for answer in found if answer not in renamed and is_no_opinion(answer)]
    on_scale = [answer for answer in found if answer not in off_scale]
    given = [answer for answer in order if answer in renamed.values()]
    return Categories(tuple(given or _detected_order(source, on_scale, declared)), True, off_scale=off_scale), renamed


def _refuse_too_many(source: str, sizes: pd.Series) -> None:
    rarest = sizes.sort_index().sort_values(kind="stable").head(max(len(sizes) - MOST_CATEGORIES + 1, 3))
    raise InputError(
        f"The outcome '{source}' has {len(sizes):,} different answers, and the limit is {MOST_CATEGORIES}. The rarest "
        f"are {listing(f'{answer!r} ({size:,.0f})' for answer, size in rarest.items())}. Merge them with ",
        Option("recode", {str(rarest.index[0]): "Other"}, key=source),
        ", or check that it is the right column.",
    )


def _matched_to_order(source: str, found: Sequence[str], order: Sequence[str]) -> dict[str, str]:
    """From the file's spelling of each answer to the user's."""
    if repeated := [answer for answer in order if order.count(answer) > 1]:
        raise InputError(Option("order"), f" names '{repeated[0]}' twice. Name each answer once, from low to high.")
    matches = match_spellings(found, order)
    if unknown := [answer for answer in order if answer not in matches.values()]:
        raise InputError(
            Option("order"),
            f" names '{unknown[0]}', which no one answered to '{source}'.{suggestion(unknown[0], found)} "
            f"Its answers are: {listing(found, MOST_CATEGORIES)}.",
        )
    if lacking := [answer for answer in found if answer not in matches and not is_no_opinion(answer)]:
        raise InputError(
            Option("order"),
            f" has no place for {listing(map(repr, lacking))} of '{source}'. Add it, or leave its records out with ",
            Option("recode", {lacking[0]: ""}, key=source),
            ".",
        )
    return matches


def _detected_order(source: str, answers: Sequence[str], declared: Sequence[str]) -> list[str]:
    if len(answers) < 2:
        return list(answers)
    # Software that is told no order declares the alphabet's.
    is_deliberate = set(answers) <= set(declared) and list(declared) != sorted(declared, key=str.casefold)
    order = scale_order(answers) or ([answer for answer in declared if answer in answers] if is_deliberate else None)
    if order is None:
        raise InputError(
            f"The order of the answers to '{source}' cannot be told from their words: "
            f"{listing(answers, MOST_CATEGORIES)}. List them from low to high in ",
            *(Option("order"), ", or use ", Option("family", "categorical"), "."),
        )
    _refuse_codes_for_no_answer(source, order)
    return order


def _refuse_codes_for_no_answer(source: str, order: Sequence[str]) -> None:
    """A 9 beyond a scale of 1 to 5 would otherwise be its highest step."""
    if not all(re.fullmatch(r"-?[0-9]+", answer) for answer in order) or len(order) < 3:
        return
    numbers = np.array([answer_number(answer) for answer in order])
    runs = np.split(np.array(order), np.flatnonzero(np.diff(numbers) > 1) + 1)
    scale = max(runs, key=len)
    if len(scale) > 1 and (apart := [str(code) for code in order if code not in scale and _SENTINEL.fullmatch(code)]):
        raise InputError(
            f"'{source}' runs from {scale[0]} to {scale[-1]}, and also holds {listing(apart)}. If that means no "
            "answer, use ",
            *(Option("recode", {apart[0]: ""}, key=source), ". If it is a step of the scale, list all steps in "),
            *(Option("order"), "."),
        )


def record_categories(values: pd.Series, outcome: OutcomeColumn, ledger: Ledger) -> None:
    """What was decided for the user: the order, merged spellings, and what became of those with no opinion."""
    assert outcome.answers is not None
    source, answers = str(values.name), outcome.answers
    if answers.is_ordered:
        steps = " < ".join(answers.labels)
        ledger.add("noted", source, f"answers ordered from low to high: {steps}", len(answers.labels))
    if outcome.read_as is None:
        return
    pairs: Mapping[tuple[str, str], int] = values.groupby([values, outcome.read_as], observed=True).size().to_dict()
    for (value, category), count in pairs.items():
        if category in answers.labels and value != category:
            ledger.add("recoded", source, f"'{value}' read as '{category}'", count)
    for category in filter(is_no_opinion, answers.labels):
        count = int((outcome.read_as == category).sum())
        ledger.add("noted", source, f"'{category}' kept as an answer of its own", count)


def warn_of_rare_answers(source: str, sizes: Mapping[str, int], is_ordered: bool, ledger: Ledger) -> None:
    rare = [f"'{answer}' ({counted(size, 'record')})" for answer, size in sizes.items() if size < _HANDFUL]
    if rare and len(sizes) > 2:
        other = "the next step of the scale" if is_ordered else "another answer"
        ledger.warn(
            f"In '{source}', few gave the answer {listing(rare)}, so its estimates rest mostly on the priors. "
            f"Combine it with {other}, best by recoding it before the fit."
        )
