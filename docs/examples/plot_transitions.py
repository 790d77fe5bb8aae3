"""
Transitions between levels of life expectancy
=============================================

How did countries move between low, middle and high life expectancy from 1957 to 2007? A transition
model gives each country a class at each wave. The classes mean the same at all waves.
"""

# %%
import pandas as pd

from sklearn_lca import LatentTransitionAnalysis
from sklearn_lca.datasets import load_gapminder
from sklearn_lca.plotting import TransitionDisplay

table = load_gapminder(as_frame=True).data
table = table[table["year"].isin([1957, 1982, 2007])]

model = LatentTransitionAnalysis(
    3, id="country", time="year", continuous=["life_expectancy"], random_state=0
).fit(table)
names = ["low", "middle", "high"]
model = model.relabel(model.means_[:, 0].argsort(), names)
print(pd.Series(model.means_[:, 0], names).round())

# %%
# Each row is a class in 1982, and says where its countries were in 2007.
print(pd.DataFrame(model.transitions_[1], names, names).round(2))

# %%
# Almost all moves went upwards. But fewer countries left the low class in the second step.
TransitionDisplay.from_estimator(model)
