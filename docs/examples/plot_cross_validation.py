"""
Choosing the number of classes by cross-validation
==================================================

Which number of classes best predicts the votes of members that the model has not seen? With ``cv``,
the selector scores each number on held-out rows, and works out the usual criteria too.
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca.datasets import load_house_votes

votes = load_house_votes(as_frame=True).data

# %%
# Without smoothing, a class can give some vote a probability of zero. One held-out member who cast
# that vote would then ruin the score. ``alpha=0.5`` adds half a member to every answer.
model = LatentClassAnalysis(alpha=0.5)
selector = EntropyClassSelector(model, n_components=9, cv=5, random_state=0).fit(votes)
print("Cross-validation chooses", selector.best_n_components_, "classes.")
print("BIC chooses", selector.best_by_criterion_["bic"], "classes.")

# %%
# The score is the log-likelihood of a held-out member, so higher is better. It gains most from the
# second class, which splits the two parties. From about five classes on, it hardly changes. So the
# highest score is no strong reason to prefer a model that is larger than that.
results = pd.DataFrame(selector.cv_results_)
_, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
ax.errorbar("n_components", "mean_test_score", "std_test_score", data=results, marker="o")
ax.set(xlabel="number of classes", ylabel="held-out log-likelihood per member")
ax.set_title("Mean and standard deviation over five folds")
