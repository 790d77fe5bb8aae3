"""The distributions of the classes themselves: a mixture, or a Markov chain."""
