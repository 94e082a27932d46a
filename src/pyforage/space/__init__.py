"""The variables of a problem."""
