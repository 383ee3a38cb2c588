"""The live run's clients, strategies and paths on a simulated clock."""
