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
    """Load how the 435 members of the US House of Representatives voted on 16 issues in 1984.

    Each vote is "y" or "n", and 392 of them are missing. The target is the member's party.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` and nothing else.
    as_frame : bool, default=False
        Whether ``data`` is a pandas DataFrame and ``target`` a Series. Needs pandas.

    Returns
    -------
    Bunch
        ``data`` is the table, with a row for each case. ``target`` has known groups that are not
        among the items, or is None if there are none. ``feature_names`` names the columns, and
        ``DESCR`` credits the source.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_house_votes
    >>> votes, party = load_house_votes(return_X_y=True)
    >>> votes.shape, party[0], votes[0, :3].tolist()
    ((435, 16), 'republican', ['n', 'y', 'n'])
    """
    return _load("house_votes", "party", return_X_y, as_frame)


def load_caries(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load five dentists' ratings of 3,869 dental X-rays, as sound (0) or decayed (1).

    There is no target. The arguments and the result are those of :func:`load_house_votes`.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_caries
    >>> load_caries().data.mean(axis=0).round(2)  # how often each dentist reports decay
    array([0.09, 0.22, 0.13, 0.12, 0.42])
    """
    return _load("caries", None, return_X_y, as_frame)


def load_five_items(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 1,163 responses to five binary items, from Kotz, Read and Banks (1999).

    There is no target. The arguments and the result are those of :func:`load_house_votes`.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_five_items
    >>> load_five_items().data.shape
    (1163, 5)
    """
    return _load("five_items", None, return_X_y, as_frame)


def load_symptoms(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 7,161 responses to eight binary items of an epidemiological mail survey.

    There is no target. The arguments and the result are those of :func:`load_house_votes`.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_symptoms
    >>> load_symptoms().data.shape
    (7161, 8)
    """
    return _load("symptoms", None, return_X_y, as_frame)


def load_zoo(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 16 traits of 101 animals, such as whether they have hair or lay eggs.

    The target is the type of animal. The arguments and the result are those of
    :func:`load_house_votes`. The result also has the names of the animals in ``row_names``.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_zoo
    >>> zoo = load_zoo()
    >>> print(zoo.data.shape, zoo.row_names[0], zoo.target[0])
    (101, 16) aardvark mammal
    """
    return _load("zoo", "type", return_X_y, as_frame)


def load_soybean(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load 35 categorical observations of each of 683 diseased soybean plants.

    The target is the disease, and 2,337 cells are missing. The arguments and the result are those
    of :func:`load_house_votes`.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_soybean
    >>> X, disease = load_soybean(return_X_y=True)
    >>> X.shape, len(set(disease))
    ((683, 35), 19)
    """
    return _load("soybean", "disease", return_X_y, as_frame)


def load_gapminder(*, return_X_y: bool = False, as_frame: bool = False) -> Bunch | tuple[Any, Any]:
    """Load the life expectancy in 142 countries, every five years from 1952 to 2007.

    The table has a row for each country and year, and the columns ``country``, ``year`` and
    ``life_expectancy``. The target is the continent. The arguments and the result are those of
    :func:`load_house_votes`.

    Examples
    --------
    >>> from sklearn_lca.datasets import load_gapminder
    >>> load_gapminder().data[:2].tolist()
    [['Afghanistan', 1952, 28.801], ['Afghanistan', 1957, 30.332]]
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
            raise ImportError(
                "as_frame=True needs pandas, which is not installed. Run pip install pandas, or "
                "leave as_frame out to get an array."
            ) from None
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
