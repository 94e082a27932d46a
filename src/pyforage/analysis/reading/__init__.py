"""Reading users' own tables of results."""
