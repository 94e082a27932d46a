"""The default method: several searches that take turns, and the schedule that shares the budget."""
