"""The solvers of `auto`. Each subclass of `Solver` in a module here joins the portfolio."""
