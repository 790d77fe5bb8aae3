"""
Multiple imputation, and a regression
=====================================

How does body mass go with the progress of diabetes, if a third of the masses are missing? We hide
values in a complete table, so that we know the right answer. Then we compare three remedies.
"""

# %%
# The mass is hidden more often for patients whose disease progressed far. That is missing at
# random, because it depends only on a column that we have.
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from sklearn.datasets import load_diabetes

from sklearn_lca import MultipleImputationLCA, inference

complete = load_diabetes(as_frame=True, scaled=False).frame[["bmi", "bp", "s5", "target"]]
chances = np.where(complete["target"] > complete["target"].quantile(0.65), 0.8, 0.1)
is_hidden = np.random.default_rng(0).random(len(complete)) < chances
table = complete.assign(bmi=complete["bmi"].mask(is_hidden))


def slope(data):
    """The slope of the progress on the mass, and its variance."""
    fit = stats.linregress(data["bmi"], data["target"])
    return fit.slope, fit.stderr**2


def with_margin(estimate, variance):
    return estimate, 1.96 * np.sqrt(variance)


# %%
# The imputation model gets every column of the regression, and any others that help to predict.
# We run the regression on each of twenty completed tables, and pool the results by Rubin's rules.
imputer = MultipleImputationLCA("auto", continuous=list(table), n_imputations=20, random_state=0)
estimates, variances = zip(*map(slope, imputer.fit(table).impute(table)), strict=True)
pooled = inference.pool(estimates, variances, complete_df=len(table) - 2)
print(pooled)

# %%
# Dropping the incomplete rows and filling in the mean both give too small a slope. Multiple
# imputation comes nearer to that of the complete table. Its interval is wider, as it should be.
results = {
    "multiple imputation": (pooled.estimate, pooled.upper - pooled.estimate),
    "mean filled in": with_margin(*slope(table.fillna(table.mean()))),
    "incomplete rows dropped": with_margin(*slope(table.dropna())),
    "complete table": with_margin(*slope(complete)),
}
slopes, margins = zip(*results.values(), strict=True)
_, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.errorbar(slopes, list(results), xerr=margins, fmt="o")
ax.axvline(slopes[-1], color="grey", linestyle="--")
ax.set(xlabel="slope, with its 95% interval", ymargin=0.2)
