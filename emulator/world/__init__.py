"""A planned experiment as the services see it: routes, DNS answers and orders to copy."""
