"""From a PyMC model to a converged posterior."""
