"""Threads, processes and the settings of other libraries."""

import base64
import io
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from sklearn_lca import EntropyClassSelector, write_report
from sklearn_lca.exceptions import DataWarning
from tests.helpers import make_survey, quick_model

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
TABLE = make_survey()


def test_a_selector_in_one_thread_silences_no_other():
    is_inside, may_leave = threading.Event(), threading.Event()

    def scoring(model, X):
        is_inside.set()
        may_leave.wait(10)
        return model.score(X)

    selector = EntropyClassSelector(quick_model(), 2, cv=2, scoring=scoring)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(selector.fit, TABLE)
        is_inside.wait(10)
        with pytest.raises(DataWarning, match="constant"):  # as this suite's filter asks
            quick_model().fit(TABLE.assign(same=1))
        may_leave.set()
        running.result()


def test_reports_in_threads_are_alike_and_leave_the_filters_alone(tmp_path):
    model = quick_model().fit(TABLE)
    expected, filters = (
        write_report(model, TABLE, tmp_path / "one").read_bytes(),
        [*warnings.filters],
    )
    with ThreadPoolExecutor(2) as pool:
        paths = [*pool.map(lambda name: write_report(model, TABLE, tmp_path / name), "ab")]
    assert warnings.filters == filters and {path.read_bytes() for path in paths} == {expected}


def test_a_dark_style_does_not_reach_a_report(tmp_path):
    plt = pytest.importorskip("matplotlib.pyplot")
    with plt.style.context("dark_background"):
        page = write_report(quick_model().fit(TABLE), TABLE, tmp_path / "report.html")
    found = re.search(r'base64,([^"]+)', page.read_text("utf-8"))
    image = plt.imread(io.BytesIO(base64.b64decode(found[1])))[..., :3]
    assert image.mean() > 0.9 and image[-25:].min() < 0.3


@pytest.mark.parametrize(
    "grid",
    [{"alpha": [0, 0.5]}, {"n_init": [2, "auto"]}, {"dependent": [None, [(0, 1)], [("q1", "q3")]]}],
)
def test_the_results_of_any_grid_go_into_polars(grid):
    selector = EntropyClassSelector(quick_model(), [2], param_grid=grid).fit(TABLE)
    ((name, values),) = grid.items()
    frame = pytest.importorskip("polars").DataFrame(selector.cv_results_)
    assert [own[name] for own in frame["params"]] == values
