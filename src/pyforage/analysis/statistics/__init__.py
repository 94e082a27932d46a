"""Measures, tests and the verdicts drawn from them."""
