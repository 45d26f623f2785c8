"""A sampler for any PyMC model. It knows nothing of fish."""
