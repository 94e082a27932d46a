"""Whether errors, intervals and verdicts can be believed."""
