"""The order in which a question's answers are shown to readers, and whether they make a scale."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

from mrp_core.families.answers import OrdinalFamily
from mrp_core.labels import plain_words
from mrp_core.prepare.values.scales import is_no_opinion, leanings, worded_order
from mrp_core.results.fit import Fit
from mrp_core.results.one_answer import answers_of
from mrp_core.study import Study

_RESIDUAL = re.compile(
    r"(?:all |some )?others?\b.*|another\b.*|some(?:one|thing) else|none(?: of (?:these|the above))?|"
    r"(?:i )?(?:did|would|will|do) not (?:vote|cast)\b.*|(?:didnt|wouldnt|wont) vote|non ?voters?|abstain\w*"
)


@dataclass(frozen=True)
class AnswerOrder:
    main: tuple[str, ...]
    residual: tuple[str, ...]
    """Those that come last and in grey: other, did not vote, don't know."""
    is_scale: bool = False
    sides: tuple[int, ...] = ()
    """Of a scale with two sides: for each main answer -1, 1, or 0 for the middle."""

    @property
    def answers(self) -> tuple[str, ...]:
        return (*self.main, *self.residual)


def answer_order(answers: Sequence[str], is_ordinal: bool, merged: Mapping[str, Sequence[str]]) -> AnswerOrder:
    """`answers` are in the model's order. A scale is shown as one even where it was fitted as unordered answers."""
    on_scale = [answer for answer in answers if is_ordinal or not is_no_opinion(answer)]
    # A combined answer stands where its first part would.
    stand_ins = {merged.get(answer, [answer])[0]: answer for answer in on_scale}
    if steps := list(stand_ins) if is_ordinal else len(on_scale) > 1 and worded_order(list(stand_ins)):
        rest = tuple(answer for answer in answers if answer not in on_scale)
        return AnswerOrder(tuple(stand_ins[step] for step in steps), rest, True, _sides(steps))
    minor = [
        answer for answer in answers if _is_residual(answer) or all(map(_is_residual, merged.get(answer, [answer])))
    ]
    residual = tuple(sorted(minor, key=lambda answer: "other" not in answer.casefold()))
    return AnswerOrder(tuple(answer for answer in answers if answer not in residual), residual)


def _is_residual(answer: str) -> bool:
    return is_no_opinion(answer) or bool(_RESIDUAL.fullmatch(plain_words(answer)))


def _sides(steps: Sequence[str]) -> tuple[int, ...]:
    signs = [(score > 0) - (score < 0) for score in leanings(steps) or ()]
    signs = [-sign for sign in signs] if signs and signs[0] > 0 else signs  # the user's order runs the other way
    return tuple(signs) if signs == sorted(signs) else ()


def order_of(data: Study | Fit) -> AnswerOrder:
    """Of a study's categories, or of those that a fit's options leave."""
    family = (data.study if isinstance(data, Fit) else data).family
    is_ordinal = isinstance(family, OrdinalFamily)
    if not isinstance(data, Fit):
        return answer_order(family.categories, is_ordinal, {})
    parts = {name: list(compress(family.categories, weights)) for name, weights in answers_of(data).shares.items()}
    return answer_order(list(parts), is_ordinal, parts)
