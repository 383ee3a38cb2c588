from placement.solvers.mtls import mtls as mtls_lns  # noqa: F401
