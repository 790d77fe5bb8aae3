"""The order of an item's labels: that of a worded scale, or else numbers before sorted text."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Real
from typing import Any

from .labels import plain_words, spelt_number
from .refusals import is_worded_refusal

_STRENGTHS = (
    "slightly|mildly|a little",
    "somewhat|partly|partially|fairly|rather|tend to",
    "moderately",
    "mostly|quite",
    "",
    "very|strongly|highly",
    "very strongly|extremely",
    "completely|totally|entirely|fully|definitely|absolutely",
)
_MIDPOINT = "neutral|neither( .+)?|undecided|uncertain|unsure|not sure|no opinion|indifferent|mixed"
# Each from its low end. Labels that all lie on one of these are put in its order.
_LADDERS = (
    (
        "never|none of the time",
        "almost never|hardly ever|very rarely|very seldom",
        "rarely|seldom|not often|not very often|infrequently|a little of the time",
        "once in a while",
        "occasionally",
        "sometimes|some of the time",
        "(about )?half (of )?the time",
        "fairly often|quite often|a good bit of the time",
        "often|frequently",
        "very often|very frequently",
        "usually|mostly|most of the time",
        "almost always|nearly always",
        "always|all (of )?the time",
    ),
    ("not at all", "several days", "(more than|over) half (of )?the days", "nearly every day"),
    (
        "never",
        "less than once a year",
        "yearly|annually|(about )?once a year",
        "(a few|several) times a year|less than monthly|less than once a month",
        "monthly|(about )?once a month",
        "(a few|several|2 3) times a month|less than once a week",
        "weekly|every week|(about )?once a week",
        "(a few|several|2 3) times a week|more than once a week",
        "(almost|nearly) (daily|every day)",
        "daily|every day|(about )?once a day|daily or almost daily",
        "(a few|several) times a day",
    ),
    (
        "terrible|awful|extremely (poor|bad)",
        "very (poor|bad)",
        "poor|bad",
        "(somewhat|fairly) (poor|bad)|below average",
        "fair|only fair",
        "average|acceptable|adequate|ok|okay|satisfactory|neutral|neither( .+)?",
        "(somewhat|fairly) good|above average",
        "good",
        "very good",
        "excellent|extremely good",
        "outstanding",
    ),
)
_LONGEST_SCALE = 20


def _rung(ladder: Iterable[str], words: str) -> int | None:
    return next((n for n, phrases in enumerate(ladder) if re.fullmatch(phrases, words)), None)


def _between_poles(against: str, towards: str, words: str) -> int | None:
    """Below zero on the side of ``against``, and further out the stronger the adverb."""
    if re.fullmatch(_MIDPOINT, words):
        return 0
    denials = ("not (very|too|so|that|really)", "not", "not at all")
    for pole, sign in ((against, -1), (towards, 1)):
        if found := re.fullmatch(f"(.*?) ?\\b(?:{pole})\\b ?(.*)", words):
            adverb = " ".join(filter(None, found.groups()))
            if sign > 0 and (denial := _rung(denials, adverb)) is not None:
                return -(2, 5, 8)[denial]
            strength = _rung(_STRENGTHS, adverb)
            return None if strength is None else sign * (1 + strength)
    return None


_SCALES: list[Callable[[str], int | None]] = [
    partial(_between_poles, "disagree", "agree"),
    partial(_between_poles, "dissatisfied|unsatisfied", "satisfied"),
    *(partial(_rung, ladder) for ladder in _LADDERS),
]


def sort_labels(labels: Iterable[Any]) -> list[Any]:
    """Order labels of any mix of types: numbers, then text, then the rest by type."""
    groups: dict[str, list[Any]] = {}
    for label in labels:
        kind = "0" if isinstance(label, Real) else "1" if isinstance(label, str) else None
        groups.setdefault(kind or type(label).__name__, []).append(label)
    ordered: list[Any] = []
    for _, group in sorted(groups.items()):
        try:
            ordered += _sort_text(group) if isinstance(group[0], str) else sorted(group)
        except TypeError:
            ordered += sorted(group, key=repr)
    return ordered


def _sort_text(texts: list[str]) -> list[str]:
    """Numbers that are written as text come first, and refusals after a worded scale."""
    texts = sorted(texts, key=lambda text: (isinstance(n := spelt_number(text), str), n, text))
    if len(texts) > _LONGEST_SCALE:
        return texts
    answers = {
        text: plain_words(text)
        for text in texts
        if isinstance(spelt_number(text), str) and not is_worded_refusal(text)
    }
    answers = {text: words for text, words in answers.items() if words != "other"}
    for rank in _SCALES * (len(answers) > 1):
        if all(rank(words) is not None for words in answers.values()):
            scale = sorted(answers, key=lambda text: rank(answers[text]) or 0)
            return scale + [text for text in texts if text not in answers]
    return texts
