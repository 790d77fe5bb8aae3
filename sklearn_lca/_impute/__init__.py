"""Data augmentation, and Rubin's rules."""
