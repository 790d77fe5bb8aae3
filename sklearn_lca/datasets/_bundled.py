"""The tables that come with the package."""

import csv
from importlib.resources import files
from typing import Any

import numpy as np
from sklearn.utils import Bunch

_FUCHS = 'of Fuchs and Neumaier, "Optimization in latent class analysis"'
_UCI = (
    "From the UCI Machine Learning Repository under CC BY 4.0 "
    "(https://creativecommons.org/licenses/by/4.0/), reformatted as CSV."
)
_DESCRIPTIONS = {
    "caries": "3,869 dental X-rays, each rated sound (0) or carious (1) by five dentists.\n"
    f"Espeland and Handelman (1989); Problem 1 {_FUCHS}.",
    "five_items": "1,163 responses to five binary items.\n"
    f"Kotz, Read and Banks (1999); Problem 2 {_FUCHS}.",
    "symptoms": "7,161 responses to eight binary items of an epidemiological mail survey.\n"
    f"Kohlmann and Formann (1997); Problem 3 {_FUCHS}.",
    "house_votes": "16 votes of the 435 US representatives in 1984; the target is the party.\n"
    f"Congressional Quarterly Almanac, donated by J. Schlimmer. {_UCI}",
    "zoo": f"16 traits of 101 animals; the target is the type of animal.\nR. Forsyth. {_UCI}",
    "soybean": "35 items on 683 soybean plants; the target is the disease.\n"
    f"Michalski and Chilausky (1980). {_UCI}",
    "gapminder": "Life expectancy in 142 countries, every five years from 1952 to 2007; the target "
    "is the continent.\nGapminder Foundation (https://www.gapminder.org/data/), by way of the R "
    "package gapminder of J. Bryan, under CC0.",
}


def load_house_votes(
    *, return_X_y: bool = False, as_frame: bool = False
) -> Bunch | tuple[Any, Any]:
    """Load 16 votes ("y" or "n") of 435 US representatives in 1984; 392 cells are missing.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` and nothing else.
    as_frame : bool, default=False
        Whether ``data`` is a pandas DataFrame and ``target`` a Series. Needs pandas.

    Returns
    -------
    Bunch
        ``data``, with one row per case; ``target``, known groups that are no item (here the
        party), or None; ``feature_names``; and ``DESCR``, which credits the source.
    """
    return _load("house_votes", "party", return_X_y, as_frame)


def load_caries(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load five dentists' ratings of 3,869 X-rays. Used like :func:`load_house_votes`."""
    return _load("caries", None, return_X_y, as_frame)


def load_five_items(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 1,163 responses to five binary items. Used like :func:`load_house_votes`."""
    return _load("five_items", None, return_X_y, as_frame)


def load_symptoms(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 7,161 responses to eight binary items. Used like :func:`load_house_votes`."""
    return _load("symptoms", None, return_X_y, as_frame)


def load_zoo(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 16 traits of 101 animals, named in ``row_names``. Used like :func:`load_house_votes`."""
    return _load("zoo", "type", return_X_y, as_frame)


def load_soybean(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 35 items on 683 plants; 2,337 cells are missing. Used like :func:`load_house_votes`."""
    return _load("soybean", "disease", return_X_y, as_frame)


def load_gapminder(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load the life expectancy of 142 countries in 12 years. Used like :func:`load_house_votes`.

    It is a long table, with the columns ``country``, ``year`` and ``life_expectancy``.
    """
    return _load("gapminder", "continent", return_X_y, as_frame)


def _load(
    name: str, target_name: str | None, return_X_y: bool, as_frame: bool
) -> Bunch | tuple[Any, Any]:
    text = files(__package__).joinpath("data", f"{name}.csv").read_text("utf-8")
    header, *rows = csv.reader(text.splitlines())
    columns = dict(zip(header, np.array(rows).T, strict=True))
    counts = columns.pop("count").astype(int) if "count" in columns else 1
    target = columns.pop(target_name).astype(object) if target_name else None
    extras = {"row_names": columns.pop("animal")} if "animal" in columns else {}
    data = _parse(np.column_stack(list(columns.values()))).repeat(counts, axis=0)
    if name == "gapminder":
        data[:, 1], data[:, 2] = data[:, 1].astype(int), data[:, 2].astype(float)
    if as_frame:
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("as_frame=True needs pandas, which is not installed.") from None
        data = pd.DataFrame(data, columns=list(columns))
        data = data.infer_objects() if name == "gapminder" else data
        target = None if target is None else pd.Series(target, name=target_name)
    if return_X_y:
        return data, target
    description = _DESCRIPTIONS[name]
    return Bunch(data=data, target=target, feature_names=list(columns), DESCR=description, **extras)


def _parse(cells: np.ndarray) -> np.ndarray:
    is_missing = cells == ""
    if not np.char.isdigit(cells[~is_missing]).all():
        labels = cells.astype(object)
        labels[is_missing] = None
        return labels
    return np.where(is_missing, "nan", cells).astype(float if is_missing.any() else int)
