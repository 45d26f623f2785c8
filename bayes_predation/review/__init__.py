"""From an assessment to a finished report: the fit, its twin, every check, catch options and harvest rules."""
