"""Other tools' input files as assessment files: a module for each source, which fills in a ``Draft``."""

from bayes_predation.importers.writing import import_assessment

__all__ = ["import_assessment"]
