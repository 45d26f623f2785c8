"""Distributions as data."""
