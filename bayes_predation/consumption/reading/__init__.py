"""First stage: read each input as a table of priors, and choose the method of each level."""
