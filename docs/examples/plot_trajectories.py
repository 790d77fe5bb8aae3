"""
Trajectories of life expectancy
===============================

Did life expectancy take the same course in all countries? A growth mixture gives each class a curve
over time, and lets each country have its own level and slope about that curve.
"""

# %%
import pandas as pd

from sklearn_lca import LatentTrajectoryAnalysis
from sklearn_lca.datasets import load_gapminder
from sklearn_lca.plotting import TrajectoryDisplay

table, continent = load_gapminder(return_X_y=True, as_frame=True)
model = LatentTrajectoryAnalysis(
    3,
    id="country",
    time="year",
    continuous=["life_expectancy"],
    random_effects="slope",
    random_state=0,
).fit(table)

# %%
# The thick lines are the curves of the classes, and the thin ones are the countries.
TrajectoryDisplay.from_estimator(model, table, show_people=True)

# %%
# The model never saw the continents. Yet most countries of class 2, whose life expectancy fell, are
# in Africa.
is_first = table["year"] == 1952
print(pd.crosstab(continent[is_first], model.predict(table)[is_first], colnames=["class"]))
