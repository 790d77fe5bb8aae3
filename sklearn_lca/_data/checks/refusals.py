"""Tell the usual codes for a refusal from the ends of an honest scale."""

import re
from collections.abc import Mapping

import numpy as np

from ..._types import Label
from ..labels import plain_words, spelt_number

_HIGH_CODES = {
    6,
    7,
    8,
    9,
    66,
    77,
    88,
    94,
    95,
    96,
    97,
    98,
    99,
    666,
    777,
    888,
    995,
    996,
    997,
    998,
    999,
}
_HIGH_CODES |= {
    code
    for nines in (10**digits - 1 for digits in range(4, 10))
    for code in (nines // 9 * 7, nines // 9 * 8, nines - 2, nines - 1, nines)
}
_LOW_CODES = {-code for code in (*range(1, 6), 100, *_HIGH_CODES)}
_WELL_USED = 20  # after this many rows at the top of a scale, an empty level is no chance
_MANY_VALUES = 20

_SPELLINGS = {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "#null!", ".", "?", "-", "--"}
_SPELLINGS |= {"#div/0!", "#value!", "#ref!", "#num!"}
_LONE_MARKS = {"*", "..", "...", "…", "–", "—", "_"}
_PHRASES = (
    r"refus(ed|al|es?)( to (answer|say))?|do(es)?( ?n.?t| not) know|dk( ?na| ?ref)?"
    r"|no (answer|response)|non ?response|not (applicable|answered|asked|stated|ascertained)"
    r"|inapplicable|iap|does not apply|declined?( to (answer|say|state))?|skipped( on web)?"
    r"|(i )?(d |would )?(prefer|rather) not( to)? (say|answer|respond|disclose)"
    r"|not available( in this .+)?"
    r"|(can.?t|cannot) (choose|say)|missing|unknown"
)
# Files put a code before the words: "-9. Refused", "(8) Don't know", ".d: Do not know".
_REFUSAL = re.compile(rf"(\d+ |[a-z] )?({_PHRASES})")
_BETWEEN_PHRASES = re.compile(r"[/(),;]| - | or ")
_STATA_CODE = re.compile(r"\.[a-z]")


def is_worded_refusal(label: Label) -> bool:
    if not isinstance(label, str) or len(label) > 60:
        return False
    text = label.casefold()
    if text in _SPELLINGS or _STATA_CODE.fullmatch(text):
        return True
    return any(_REFUSAL.fullmatch(plain_words(part)) for part in _BETWEEN_PHRASES.split(text))


def suspect_labels(counts: Mapping[Label, float]) -> list[Label]:
    """The labels of an item that look like refusals, in words or in numbers."""
    numbers: dict[float, float] = {}
    for label, count in counts.items():
        if type(number := spelt_number(label)) in (int, float) and abs(number) < 2**53:
            numbers[number] = numbers.get(number, 0) + count
    codes = []
    if not (_HIGH_CODES.isdisjoint(numbers) and _LOW_CODES.isdisjoint(numbers)):
        codes = suspect_numbers(*np.array(sorted(numbers.items()), float).T)
    found = [label for label in counts if is_worded_refusal(label) or spelt_number(label) in codes]
    # A lone mark, such as the star of Mplus, is no answer among numbers. Several make a scale.
    marks = [label for label in counts if isinstance(label, str) and not plain_words(label)]
    others = [label for label in marks if label not in found]
    if len(others) == 1 and (
        others[0] in _LONE_MARKS or 0 < len(numbers) == len(counts) - len(marks)
    ):
        found += others
    return [label for label in found if not (label in ("-", "--") and "+" in counts)]


def suspect_numbers(values: np.ndarray, counts: np.ndarray) -> list[int]:
    """The codes among the sorted, distinct numbers of a column."""
    first = next((i for i, value in enumerate(values) if value not in _LOW_CODES), len(values))
    n_high = _count_high_codes(values[first:], counts[first:])
    stop = len(values) - n_high
    n_low = _count_low_codes(values[:stop], counts[:stop], first)
    return [int(code) for code in (*values[:n_low], *values[stop:])]


def _count_high_codes(values: np.ndarray, counts: np.ndarray) -> int:
    first = len(values)
    while first and values[first - 1] in _HIGH_CODES:
        first -= 1
    for cut in range(first, len(values)):
        if _stands_above(values, counts, cut):
            return len(values) - cut
    return 0


def _stands_above(values: np.ndarray, counts: np.ndarray, cut: int) -> bool:
    """Whether the values from ``cut`` on are no part of the scale below them."""
    scale, code = values[:cut], values[cut]
    if not cut:
        return bool(code >= 97 and values[-1] % 10 == 9 and len(values) <= 2)
    span, distance = scale[-1] - scale[0], code - scale[-1]
    frequency = counts[cut:].mean() / counts[:cut].mean()  # near one for codes of places
    is_dense = cut > 0.75 * (span + 1)
    # An honest scale thins out before it skips a stretch.
    n_at_top = counts[:cut][scale > scale[-1] - min(distance - 1, span / 2)].sum()
    if code < 10:
        is_scale = scale[0] in (0, 1, 2) and span >= 1 and (scale % 1 == 0).all()
        is_whole = cut == span + 1 or (is_dense and distance > 2)
        is_pair = 9 in values[cut + 1 :] and counts[cut:].sum() >= 4 and n_at_top >= 5
        is_apart = n_at_top >= _WELL_USED or distance > 2 * span or is_pair
        is_odd = frequency < 0.5 or span == 1 or (code >= 8 and frequency > 1.5)
        is_clear = counts.sum() >= _WELL_USED and distance > 1 + (code == 6) and values[-1] > 6
        return bool(is_scale and is_whole and is_apart and is_odd and is_clear)
    is_heaped = n_at_top >= _WELL_USED and counts[cut:].sum() >= 3
    if is_dense and is_heaped and distance > 5 and code > 66:
        return True
    if (is_dense and scale[0] <= 1) or cut > _MANY_VALUES:  # a scale or a measure
        return bool(distance > span / 2 and code > 1.5 * scale[-1])
    return bool(code > 10 * scale[-1] or (code > 3 * scale[-1] and frequency < 0.5))


def _count_low_codes(values: np.ndarray, counts: np.ndarray, n_candidates: int) -> int:
    for cut in range(min(n_candidates + 1, len(values))):
        if values[cut] >= 0:  # -2 to -6 are codes only below a scale, or beside other codes
            are_usual = values[cut] <= 1 or values[0] <= -7 or -1 in values
            return cut if are_usual and not _is_thin_tail(values, counts, cut) else 0
        if _is_two_sided(values[cut:], counts[cut:]):
            return cut
    if n_candidates == len(values):
        return int((values <= -7).sum())
    rest = values[n_candidates:]
    return int((values[:n_candidates] < min(rest[0] - (rest[-1] - rest[0]) / 2, 2 * rest[0])).sum())


def _is_thin_tail(values: np.ndarray, counts: np.ndarray, cut: int) -> bool:
    """Whether a measure merely peters out below zero."""
    is_near = len(values) > 12 and values[0] >= -9 and values[cut] < 9
    is_thin = counts[:cut].max(initial=0) <= 2 and counts[values <= 3].sum() < 2 * _WELL_USED
    return bool(is_near and is_thin)


def _is_two_sided(values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the negative values belong to the scale, as in -2 to 2."""
    is_negative = values < 0
    if np.array_equal(values, -values[::-1]):
        # Without a midpoint, rare -2 and -1 beside 1 and 2 are refusals of a yes-or-no item.
        return len(values) != 4 or counts[is_negative].sum() > 0.1 * counts.sum()
    if values[-1] < 0:
        return len(values) > 1 and bool((np.diff(values) == 1).all())
    step = np.diff(values).min() if len(values) > 2 else 1
    if 0 not in values or 2 * is_negative.sum() * step <= -values[0]:
        return False
    rises_to_zero = is_negative.sum() > 1 and (np.diff(counts[values <= 0]) > 0).all()
    if values[-1] > 10 * step:  # a measure, whose tail may just reach below zero
        return bool(is_negative.sum() > 1 or counts[0] < 3)
    if is_negative.sum() * step < -values[0] < values[-1] - step:
        return False
    return bool(-2 * values[0] >= values[-1] or (rises_to_zero and values[-1] > 5 * step))
