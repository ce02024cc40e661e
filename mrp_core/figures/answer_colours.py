"""The colours of a question's answers: the user's, a party's usual one, a scale's ramp, or the next of the palette."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, cycle

import numpy as np

from mrp_core.figures import theme
from mrp_core.labels import plain_words
from mrp_core.results.amending import own_colours
from mrp_core.results.answer_order import AnswerOrder, order_of
from mrp_core.results.fit import Fit
from mrp_core.study import Study

_USUAL = {
    r"democrat\w*|dem|clinton|biden|harris|obama|conservative|tory|tories": theme.BLUE,
    r"republican\w*|gop|rep|trump|romney|labou?r": theme.VERMILION,
    r"greens?": theme.GREEN,
    r"liberal democrats?|lib dems?|libertarian": theme.ORANGE,
    r"reform": theme.SKY,
}
"""The palette's nearest to each party's own colour. Later patterns win."""
_MORE = ("#882255", "#44AA99", "#999933", "#AA4499", "#DDCC77", "#117733")
"""From Paul Tol's muted scheme. Beyond these the colours repeat, paler."""
_GREYS = ("#9AA5B1", "#CBD2D9", "#616E7C", "#E4E7EB")
_LOW, _MIDDLE, _HIGH = ("#F6CDA8", "#A8420B"), "#D9DCDF", ("#B5D4EA", "#1B5A9C")
_LEFT = re.compile(r"democrat|liberal")


def answer_colours(order: AnswerOrder, own: Mapping[str, str]) -> dict[str, str]:
    colours = dict(zip(order.residual, cycle(_GREYS), strict=False))
    if order.sides:
        colours |= _two_sided(order.main, order.sides)
    elif order.is_scale:
        colours |= zip(order.main, _ramp(theme.SEQUENTIAL[1:], len(order.main)), strict=True)
    else:
        colours |= _distinct(order.main, own)
    return {answer: own.get(answer, colours[answer]) for answer in order.answers}


def _two_sided(answers: Sequence[str], sides: Sequence[int]) -> dict[str, str]:
    low, high = (_HIGH, _LOW) if _LEFT.search(answers[0].casefold()) else (_LOW, _HIGH)
    shades = [*_ramp(low[::-1], sides.count(-1)), *[_MIDDLE] * sides.count(0), *_ramp(high[::-1], sides.count(1))[::-1]]
    return dict(zip(answers, shades, strict=True))


def _ramp(stops: Sequence[str], count: int) -> list[str]:
    parts = np.array([list(bytes.fromhex(stop[1:])) for stop in stops])
    places, known = np.linspace(0, 1, count), np.linspace(0, 1, len(stops))
    mixed = np.column_stack([np.interp(places, known, channel) for channel in parts.T]).round().astype(np.uint8)
    return [f"#{bytes(colour).hex()}" for colour in mixed]


def _distinct(answers: Sequence[str], own: Mapping[str, str]) -> dict[str, str]:
    chosen = {answer: own[answer] for answer in answers if answer in own}
    for answer in answers:
        usual = [colour for form, colour in _USUAL.items() if re.search(rf"\b(?:{form})\b", plain_words(answer))]
        if answer not in chosen and usual and usual[-1] not in chosen.values():
            chosen[answer] = usual[-1]
    palette = (*theme.PALETTE, *_MORE)
    paler = (theme.lighten(colour, strength) for strength in cycle((0.55, 0.3)) for colour in palette)
    free = (colour for colour in chain(palette, paler) if colour not in chosen.values())
    return {answer: chosen.get(answer) or next(free) for answer in answers}


def text_colour(fill: str) -> str:
    """White or ink, whichever reads better on it."""
    red, green, blue = (channel / 255 for channel in bytes.fromhex(fill[1:]))
    return "white" if 0.2126 * red**2.2 + 0.7152 * green**2.2 + 0.0722 * blue**2.2 < 0.25 else theme.INK


def colours_of(data: Study | Fit) -> dict[str, str]:
    """By answer, in the order that they are shown."""
    return answer_colours(order_of(data), own_colours(data.study, data.spec) if isinstance(data, Fit) else {})
