"""Whether published methods behave as their papers and other implementations do."""
