"""
A paper on a complex survey
===========================

What patterns of risk are there among pupils, and do they differ in their marks? This script makes
the tables and the figure of such a paper. Every standard error allows for the sample's design.
"""

# %%
# The survey is simulated. It has 60 schools of 50 pupils in ten regions. A refusal is coded 9.
import numpy as np
import pandas as pd

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, Survey, inference, metrics
from sklearn_lca.plotting import ProfileDisplay

risks = ["smokes", "drinks", "fights", "truants", "lonely", "anxious", "sleepless"]
chances = np.array([[1, 2, 1, 1, 1, 1, 2], [1, 2, 1, 2, 7, 8, 7], [7, 9, 6, 7, 2, 3, 4]]) / 10
rng = np.random.default_rng(0)
school = np.arange(3000) // 50
truth = np.digitize(rng.normal(size=3000) + rng.normal(0, 0.3, 60)[school], [0.2, 1.0])
answers = np.where(rng.random((3000, 7)) < 0.03, 9, rng.random((3000, 7)) < chances[truth])
pupils = pd.DataFrame(answers, columns=risks).assign(
    weight=rng.uniform(100, 400, 3000), region=school // 6, school=school
)
marks = pd.Series(rng.normal(np.take([62, 58, 50], truth), 12), name="mark")

# %%
# The first table compares the numbers of classes. The model with the lowest BIC is chosen.
survey = Survey(weight="weight", strata="region", cluster="school")
model = LatentClassAnalysis(survey=survey, missing_values=9)
selector = EntropyClassSelector(model, 5, criterion="bic", random_state=0).fit(pupils)
columns = ["n_components", "log_likelihood", "bic", "relative_entropy", "smallest_class"]
print(pd.DataFrame(selector.cv_results_)[columns].round(2).to_string(index=False))

# %%
# The figure shows the profiles, with 95% intervals.
selector = selector.relabel(names=["Low risk", "Distressed", "Rule breakers"])
ProfileDisplay.from_estimator(selector, pupils, intervals=True)

# %%
# The second table says how clearly the pupils are assigned to the classes.
print(metrics.classification_diagnostics(selector, pupils))

# %%
# The third table has the mean mark of each class, corrected for wrong assignments. Each table also
# has ``to_latex`` and ``to_html``, and ``write_report`` puts the whole analysis into one file.
outcomes = inference.three_step_outcomes(selector, pupils, marks)
print(outcomes.tables["estimates"].to_markdown())
