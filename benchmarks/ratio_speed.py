"""The speed of the bootstrap likelihood-ratio test: python -m benchmarks.ratio_speed"""

import contextlib
import io
import warnings

from stepmix import StepMix
from stepmix.bootstrap import blrt

from sklearn_lca import LatentClassAnalysis, datasets, inference

from .common import print_header, print_row, timed


def speed():
    X = datasets.load_caries().data

    def ours():
        model = LatentClassAnalysis(3, random_state=0).fit(X)
        return inference.bootstrap_lrt(model, X, n_bootstrap=100, n_jobs=2, random_state=0)

    def theirs():
        models = [StepMix(k, measurement="binary", random_state=0, progress_bar=0) for k in (2, 3)]
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stderr(io.StringIO()),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            return blrt(*models, X, n_repetitions=100, random_state=0)

    our_time, their_time = timed(ours)[0], timed(theirs)[0]
    print_header("100 replicates on caries", "StepMix", "ours", "ratio")
    print_row(
        "2 against 3", f"{their_time:.0f} s", f"{our_time:.1f} s", f"{their_time / our_time:.0f}×"
    )


if __name__ == "__main__":
    speed()
