"""
Customer segments from a mixed table
====================================

What kinds of customer does a shop have? The table mixes categories, a count, a skewed amount and
gaps. A ``ColumnTransformer`` prepares the amount and drops the ID. The other columns need nothing.
"""

# %%
# The customers are simulated, from three segments.
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca.plotting import ProfileDisplay

rng = np.random.default_rng(0)
segment = rng.choice(3, 2000, p=[0.5, 0.3, 0.2])


def yes_or_no(chances):
    answers = np.where(rng.random(2000) < np.take(chances, segment), "yes", "no")
    return pd.Series(answers).mask(rng.random(2000) < 0.05)


customers = pd.DataFrame(
    {
        "customer_id": np.arange(2000),
        "uses_app": yes_or_no([0.2, 0.9, 0.6]),
        "uses_coupons": yes_or_no([0.3, 0.85, 0.1]),
        "returns_goods": yes_or_no([0.1, 0.6, 0.2]),
        "loyalty_card": yes_or_no([0.15, 0.5, 0.9]),
        "orders": rng.poisson(np.take([2, 7, 5], segment)),
        "basket": rng.lognormal(np.take([3.4, 3.0, 4.6], segment), 0.4),
    }
)

# %%
# A skewed amount would look like extra classes, so we take its logarithm. With pandas output, the
# columns keep their names, and the model can refer to them.
prepare = make_column_transformer(
    (FunctionTransformer(np.log, feature_names_out="one-to-one"), ["basket"]),
    ("drop", ["customer_id"]),
    remainder="passthrough",
    verbose_feature_names_out=False,
).set_output(transform="pandas")
model = LatentClassAnalysis(continuous=["basket"], counts=["orders"])
selector = EntropyClassSelector(make_pipeline(prepare, model), 5, random_state=0).fit(customers)
print(selector.best_n_components_, "segments")

# %%
# The profiles say what each segment is like. The basket is shown in standard deviations.
selector = selector.relabel(names=["Occasional", "Bargain hunters", "Big spenders"])
ProfileDisplay.from_estimator(selector)

# %%
# Each customer gets the most probable segment, even if some of their answers are missing.
customers["segment"] = selector.class_names_[selector.predict(customers)]
print(customers.groupby("segment")[["orders", "basket"]].mean().round(1))
