"""The main job: a table with gaps in; a fit table, memberships and a report out."""

from pathlib import Path

import numpy as np

from sklearn_lca import EntropyClassSelector, write_report
from sklearn_lca.datasets import load_house_votes

votes = load_house_votes()
selector = EntropyClassSelector(n_components=8, n_jobs=-1, random_state=0).fit(votes.data)
print(selector.summary(feature_names=votes.feature_names))

print("\nClass probabilities of the first five representatives")
for party, shares in zip(votes.target[:5], selector.predict_proba(votes.data[:5]), strict=True):
    print(f"{party:<12}", "  ".join(f"{share:.2f}" for share in shares))

print("\nMembers of each class by party, which the model never saw")
has_voted = np.array([any(row) for row in votes.data])  # one member cast no vote
classes, parties = selector.predict(votes.data[has_voted]), votes.target[has_voted]
for party in ("democrat", "republican"):
    members = np.bincount(classes[parties == party], minlength=selector.best_n_components_)
    print(f"{party:<12}", "  ".join(f"{count:4d}" for count in members))

folder = Path("demo_output")
folder.mkdir(exist_ok=True)
file = write_report(selector, votes.data, folder / "votes.html", feature_names=votes.feature_names)
print(f"\nThe whole report, with its figures, is in {file}")
