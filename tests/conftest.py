"""Settings that keep the whole suite quick."""

import gc

import pytest


def pytest_configure():
    """The libraries leave so many objects that frequent collections of garbage take seconds."""
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def few_starts(monkeypatch):
    """For the estimators that have no ``n_init``, or keep its default."""
    monkeypatch.setattr("sklearn_lca._estimators.likelihood._DEFAULT_STARTS", 2)


@pytest.fixture
def no_check_for_weak_classes(monkeypatch):
    """It only warns, and its profiles would take most of the time even of Wald intervals."""
    for module in (
        "_results.intervals",
        "_results.imputation_checks",
        "inference._first_step",
        "inference._pooled_fits",
    ):
        monkeypatch.setattr(f"sklearn_lca.{module}.is_far_from_quadratic", lambda *_: False)
