"""What is computed from a fitted model: criteria, entropies, information and tests."""
