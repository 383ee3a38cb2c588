"""The SimPy twin: the live run's clients, DNS policy and link model on a simulated clock."""
