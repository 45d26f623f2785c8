"""Multispecies virtual population analysis (MSVPA-X), with cohort analysis or XSA for each species."""

from bayes_predation.msvpa.description import describe
from bayes_predation.msvpa.preparation import prepare
from bayes_predation.msvpa.results import MsvpaResult, analyse

__all__ = ["MsvpaResult", "analyse", "describe", "prepare"]
