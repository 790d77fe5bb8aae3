"""
Latent profiles of wines
========================

Do the chemical measurements of 178 wines reveal the three grapes that they were made from? The
model never sees the grape. It tries one to five classes, with each form of the covariances.
"""

# %%
import pandas as pd
from sklearn.datasets import load_wine

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca.plotting import ProfileDisplay, SelectionDisplay

wines, grape = load_wine(return_X_y=True, as_frame=True)
wines = wines[["alcohol", "flavanoids", "color_intensity", "hue", "proline"]]

model = LatentClassAnalysis(continuous=list(wines))
grid = {"covariance_type": ["tied_diag", "diag", "tied", "full"]}
selector = EntropyClassSelector(model, 5, param_grid=grid, criterion="bic", random_state=0)
print(selector.fit(wines).best_params_)

# %%
# The lines are the means of the classes in standard deviations, and the dots are the wines.
ProfileDisplay.from_estimator(selector, wines, show_data=True)

# %%
# Each line is a form of the covariances, and a lower BIC is better.
SelectionDisplay.from_estimator(selector)

# %%
# The classes are the grapes, but for a few wines.
print(pd.crosstab(grape.rename("grape"), selector.predict(wines), colnames=["class"]))
