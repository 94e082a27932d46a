"""Evaluators: the different ways in which points get their scores."""
