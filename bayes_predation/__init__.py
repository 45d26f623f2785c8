"""Bayesian stock assessment with predation mortality as a latent process."""
