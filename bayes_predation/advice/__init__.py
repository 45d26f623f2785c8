"""Reference points, projections and decision tables."""
