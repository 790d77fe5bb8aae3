"""The order of an item's labels: that of a worded scale, or else numbers before sorted text."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Real
from typing import Any

from .._types import Label
from .checks.refusals import is_worded_refusal
from .labels import plain_words, spelt_number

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
_MIDPOINT = "neutral|neither( .+)?|indifferent|mixed"
_UNSURE = "undecided|uncertain|unsure|not sure|no opinion"  # the midpoint, if there is no other
_NUMBERED = re.compile(r"\(?(\d+)\)?[ .:=)-]*(\D*)|(\D*?) *\((\d+)\)")
# Each from its low end. Labels that all lie on one of these are put in its order.
_WORDED_SCALES = (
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
    (
        "not at all",
        "several days|some days",
        "(more than|over) half (of )?the days|most days",
        "nearly every day",
        "every day",
    ),
    (
        "never",
        "less than once a year",
        "yearly|annually|(about )?once a year",
        "(a few|several) times a year|less than monthly|less than once a month|monthly or less",
        "monthly|(about )?once a month",
        "(a few|several|2 (to )?[34]) times a month|less than once a week",
        "weekly|every week|(about )?once a week",
        "(a few|several|2 (to )?3) times a week|more than once a week",
        "4 ((to )?6|or more) times a week",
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


def _place_on(scale: Iterable[str], words: str) -> int | None:
    return next((n for n, phrases in enumerate(scale) if re.fullmatch(phrases, words)), None)


def _between_poles(against: str, towards: str, words: str) -> int | None:
    """Below zero on the side of ``against``, and further out the stronger the adverb."""
    if re.fullmatch(f"{_MIDPOINT}|{_UNSURE}", words):
        return 0
    denials = ("not (very|too|so|that|really)", "not", "not at all")
    for pole, sign in ((against, -1), (towards, 1)):
        if found := re.fullmatch(f"(.*?) ?\\b(?:{pole})\\b ?(.*)", words):
            adverb = " ".join(filter(None, found.groups()))
            if sign > 0 and (denial := _place_on(denials, adverb)) is not None:
                return -(2, 5, 8)[denial]
            strength = _place_on(_STRENGTHS, adverb)
            return None if strength is None else sign * (1 + strength)
    return None


_SCALES: list[Callable[[str], int | None]] = [
    partial(_between_poles, "disagree", "agree"),
    partial(_between_poles, "dissatisfied|unsatisfied", "satisfied"),
    partial(_between_poles, "bad|poor", "good"),
    *(partial(_place_on, scale) for scale in _WORDED_SCALES),
]


def sort_labels(labels: Iterable[Label]) -> list[Label]:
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
    answers = [text for text in texts if not _is_aside(text)]
    sure = [text for text in answers if not re.fullmatch(_UNSURE, plain_words(text))]
    has_midpoint = any(re.fullmatch(_MIDPOINT, plain_words(text)) for text in answers)
    for tried in ([] if has_midpoint else [answers]) + [sure]:
        if scale := _as_numbered_scale(tried) or _as_scale(tried):
            return scale + [text for text in texts if text not in scale]
    return texts


def have_order(labels: list[Label]) -> bool:
    """Whether all are numbers, or all lie on one worded scale, so that sorting means something."""
    if all(isinstance(spelt_number(label), Real) for label in labels):
        return True
    texts = [label for label in labels if isinstance(label, str) and not _is_aside(label)]
    return len(_as_numbered_scale(texts) or _as_scale(texts)) == len(labels)


def _is_aside(text: str) -> bool:
    return is_worded_refusal(text) or plain_words(text).split()[:1] == ["other"]


def _as_scale(texts: list[str]) -> list[str]:
    """The worded labels in order, or none if they are not all of one scale."""
    words = {text: plain_words(text) for text in texts if isinstance(spelt_number(text), str)}
    for rank in _SCALES * (len(words) > 1):
        if all(rank(found) is not None for found in words.values()):
            return sorted(words, key=lambda text: rank(words[text]) or 0)
    return []


def _as_numbered_scale(texts: list[str]) -> list[str]:
    """Labels such as "1 - Never", "2" and "Always (3)", in the order of their numbers."""
    found = {text: match for text in texts if (match := _NUMBERED.fullmatch(text))}
    if len(found) < len(texts) or not _as_scale(
        [m[2] or m[3] for m in found.values() if m[2] or m[3]]
    ):
        return []
    return sorted(texts, key=lambda text: int(found[text][1] or found[text][4]))
