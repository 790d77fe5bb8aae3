"""A model is a latent structure and some emissions, each with a description of its parameters."""
