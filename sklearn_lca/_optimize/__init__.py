"""Maximum likelihood: EM, and the search for the best optimum."""
