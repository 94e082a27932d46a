"""How good the answers are, for a number of evaluations."""
