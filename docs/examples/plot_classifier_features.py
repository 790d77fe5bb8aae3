"""
Classes as features for a classifier
====================================

Can a few latent classes stand in for many columns? The soybean table has 35 symptoms with gaps, and
19 diseases to predict. The model turns the symptoms into class probabilities, and a logistic
regression predicts the disease from those.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.datasets import load_soybean

symptoms, disease = load_soybean(return_X_y=True, as_frame=True)
folds = StratifiedKFold(3, shuffle=True, random_state=0)
classifier = make_pipeline(StandardScaler(with_mean=False), LogisticRegression(max_iter=1000))

# %%
# Nobody will interpret these classes, so a short search is enough. ``alpha`` smooths the
# probabilities, which helps with rare symptoms. A symptom that a training fold lacks is ignored.
settings = {"alpha": 0.1, "n_init": 5, "refine": False, "handle_unknown": "ignore"}
sizes, accuracies = [2, 5, 10, 15], []
for size in sizes:
    pipeline = make_pipeline(LatentClassAnalysis(size, random_state=0, **settings), classifier)
    accuracies.append(
        cross_val_score(pipeline, symptoms, disease, cv=folds, error_score="raise").mean()
    )

all_columns = make_pipeline(OneHotEncoder(handle_unknown="ignore"), classifier)
baseline = cross_val_score(all_columns, symptoms, disease, cv=folds, error_score="raise").mean()

# %%
# More classes keep more of what tells the diseases apart. They do not reach the accuracy of all the
# columns, because they were found without looking at the disease. So use classes as features when
# you need few features that you can explain, and not to gain accuracy.
_, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
ax.plot(sizes, accuracies, marker="o", label="class probabilities")
ax.axhline(baseline, color="grey", linestyle="--", label="all 35 symptoms")
ax.set(xlabel="number of classes", ylabel="held-out accuracy", xticks=sizes, ylim=(0, 1))
ax.legend(loc="lower right")
