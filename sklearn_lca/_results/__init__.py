"""A fitted mixture as statistics, searches and reports see it."""
