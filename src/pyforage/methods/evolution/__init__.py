"""Genetic algorithms, differential evolution and CMA-ES."""
