"""A stock carried forward a year at a time, in each model."""
