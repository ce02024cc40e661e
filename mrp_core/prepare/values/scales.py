"""The order of answers on a scale, from their wording or their numbers, and the answers that lie on no scale."""

import re
from collections.abc import Collection, Sequence

from mrp_core.labels import plain_words

_POLES = (
    ("disagree", "agree"),
    ("disapprove", "approve"),
    ("opposed?|against", "support|favou?r|in favou?r"),
    ("unfavou?rabl[ey]", "favou?rabl[ey]"),
    ("[du][in]s?satisfied", "satisfied"),
    ("unlikely", "likely"),
    ("less likely", "more likely"),
    ("unimportant", "important"),
    ("bad(?:ly)?|poor(?:ly)?", "good|well"),
    ("worse", "better"),
    ("negative", "positive"),
    ("difficult|hard", "easy"),
    ("unsafe", "safe"),
    ("unhappy", "happy"),
    ("uncomfortable", "comfortable"),
    ("distrust", "trust"),
    ("decreased?", "increased?"),
    ("no|not", "yes"),
    ("liberal", "conservative"),
    ("left(?: wing)?", "right(?: wing)?"),
    ("democrat(?:ic)?", "republican"),
)
"""The two ends of each scale that has a middle, low first."""
_STRENGTHS = {
    5: "extremely|completely|totally|entirely",
    4: "strongly|strong|very|very much|much|greatly|definitely|a lot",
    3: "",
    2: "somewhat|moderately|fairly|quite|mostly|rather|probably|tend to|not very strong|not so strong|weak",
    1: "slightly|lean|leans|leaning|independent lean|a little|mildly",
}
_MIDDLE = re.compile(
    r"neither\b.*|neutral|moderate|middle of the road|cent(?:er|re)|independent|fair|average|mixed|maybe|"
    r"no (?:change|difference)|(?:(?:stay|stayed|keep|about) )*the same|maintain"
)
_LADDERS = (
    ("never", "almost never|hardly ever", "rarely|seldom", "occasionally", "sometimes", "about half the time",
     "often|frequently", "very often|usually|most of the time", "almost always", "always"),
    ("very poor|very bad|terrible", "poor|bad", "(?:only )?fair|average", "good", "very good", "excellent"),
    (r"not at all(?: \w+)?|not \w+ at all", r"not (?:very|too|so|that)(?: \w+)?", r"(?:slightly|a little)(?: \w+)?",
     r"somewhat(?: \w+)?", r"(?:moderately|fairly)(?: \w+)?", r"quite(?: a bit| \w+)?", r"very(?: \w+)?",
     r"(?:extremely|completely)(?: \w+)?"),
    ("none(?: at all)?|not at all|nothing(?: at all)?", "not (?:very |too )?much|very little", "(?:only )?a little",
     "some", "a (?:fair|moderate) amount", "(?:quite )?a lot", "a great deal"),
    ("none of the time|hardly at all", "a little of the time|only now and then", "some of the time",
     "most of the time", "all of the time"),
    ("not at all", "several days", "some days", "more than half the days", "nearly every day", "every day"),
    ("never", "less (?:often|than monthly)|yearly", "monthly", "weekly", "daily"),
    ("none|no", "minimal", "mild", "moderate", "moderately severe", "severe", "very severe|extreme"),
    ("very low", "low", "medium|moderate|middle", "high", "very high"),
    ("too little", "about right|about the right amount", "too much"),
    ("underweight", "normal(?: weight)?|healthy weight", "overweight", "obese"),
)  # fmt: skip
"""Scales that only rise, low first. A question may use any of a ladder's rungs."""
_NUMBERED = re.compile(r"[(\[]?(-?[0-9]+(?:\.[0-9]+)?)(?![0-9,])")
_NO_OPINION = re.compile(
    r"(?:[0-9]+ )?(?:i |im |i am )?(?:(?:dont|do not|does not) (?:know|recall|remember)|dk|not sure|unsure|undecided|"
    r"no opinion|(?:cant|cannot) (?:say|choose)|(?:havent|have not|never) heard|refused?|refusal|declined?|"
    r"(?:prefers?|would rather|rather) not|wont say|would not say|ne sais pas|weiss nicht|no sabe)\b.*"
)


def is_no_opinion(text: str) -> bool:
    """Whether the person was asked and gave no opinion, or would not say. It is an answer, but on no scale."""
    return bool(_NO_OPINION.fullmatch(plain_words(text)))


def scale_order(answers: Collection[str]) -> list[str] | None:
    """From low to high, or None if that cannot be told. Numbers come before words, as in `1 Excellent`."""
    return _by_scores(answers, [answer_number(answer) for answer in answers]) or worded_order(answers)


def worded_order(answers: Collection[str]) -> list[str] | None:
    said = [_words(answer) for answer in answers]
    rungs = ([_rung(words, ladder) for words in said] for ladder in _LADDERS)
    candidates: list[Sequence[int | None]] = [leanings(answers) or [], *rungs]
    return next(filter(None, (_by_scores(answers, scores) for scores in candidates)), None)


def leanings(answers: Collection[str]) -> list[int] | None:
    """On a scale with two sides: for each answer, how far it lies below or above the middle, which is 0."""
    for low, high in _POLES:
        scores = [_leaning(_words(answer), low, high) for answer in answers]
        known = [score for score in scores if score is not None]
        if len(set(known)) == len(scores) and min(known) < 0 < max(known):
            return known
    return None


def answer_number(answer: str) -> float | None:
    """That an answer starts with: `3`, `3 - Neutral`, `(3)` or `3 to 5 days`."""
    found = _NUMBERED.match(answer.strip())
    return float(found[1]) if found else None


def _words(answer: str) -> str:
    return re.sub(r"^[0-9]+ |^(?:have )?gotten ", "", plain_words(answer))


def _leaning(words: str, low: str, high: str) -> int | None:
    if _MIDDLE.fullmatch(words):
        return 0
    for sign, pole in ((-1, low), (1, high)):
        for strength, adverb in _STRENGTHS.items():
            if re.fullmatch(f"(?:{adverb}) ?(?:{pole})|(?:{pole}) ?(?:{adverb})", words):
                return sign * strength
    return None


def _rung(words: str, ladder: Sequence[str]) -> int | None:
    return next((place for place, form in enumerate(ladder) if re.fullmatch(form, words)), None)


def _by_scores(answers: Collection[str], scores: Sequence[float | None]) -> list[str] | None:
    known = [score for score in scores if score is not None]
    if len(known) != len(answers) or len(set(known)) < len(known):
        return None
    return [answer for _, answer in sorted(zip(known, answers, strict=True))]
