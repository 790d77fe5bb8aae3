"""Measurements of speed, search quality and statistical behaviour; see docs/evidence."""
