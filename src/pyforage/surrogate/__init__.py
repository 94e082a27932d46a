"""Surrogate models of the objective and its constraints, all on one Gaussian process."""
