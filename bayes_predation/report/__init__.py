"""Plots and the panel's page."""
