"""The built-in methods, each a function `(problem, options) -> Schedule`, and the bound."""
