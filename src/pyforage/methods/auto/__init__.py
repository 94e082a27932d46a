"""The default method: a portfolio of solvers, and the policy that shares the budget among them."""
