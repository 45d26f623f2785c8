"""The assessment as validated, immutable objects."""
