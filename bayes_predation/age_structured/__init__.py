"""The state-space age-structured model."""
