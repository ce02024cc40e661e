"""Whether a fit can be trusted: convergence, predictive checks and cross-validation."""
