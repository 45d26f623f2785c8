"""Third stage: multiply and sum the cells, as Monte Carlo draws or as a PyMC graph."""
