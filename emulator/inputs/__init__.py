"""Settings and the files that they name, as a network, a workload and a path model."""
