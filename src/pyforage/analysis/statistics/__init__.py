"""Measures, ranks and tests, each computed for all the methods and problems at once."""
