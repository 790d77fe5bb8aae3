"""
Kinds of school
===============

Do schools differ in their mix of pupils? A multilevel model finds classes of pupils, and at the
same time classes of schools. The selector chooses both numbers.
"""

# %%
# The 90 schools are simulated, with 40 pupils each.
import pandas as pd

from sklearn_lca import EntropyClassSelector, MultilevelLCA
from sklearn_lca.datasets import make_multilevel_classes
from sklearn_lca.plotting import ClusterDisplay

X, _, true_kinds = make_multilevel_classes(90, 40, 6, 3, 3, missing_rate=0.05, random_state=0)
pupils = pd.DataFrame(X, columns=["school", "q1", "q2", "q3", "q4", "q5", "q6"])

selector = EntropyClassSelector(MultilevelLCA(cluster="school"), 4, random_state=0).fit(pupils)
model = selector.best_estimator_
print(model.n_components, "classes of pupils, and", model.n_cluster_components, "of schools")

# %%
# Each kind of school has most of its pupils in a different class.
ClusterDisplay.from_estimator(model, pupils)

# %%
# ``predict_units`` has a row for each school. The numbers of the classes are arbitrary, so a
# perfect result has one filled cell in each row and each column of this table.
schools = pd.DataFrame(model.predict_units(pupils))
print(pd.crosstab(true_kinds, schools["class"], rownames=["true kind"]))
