"""Reports on fitted estimators, which are read by attribute and never imported."""
