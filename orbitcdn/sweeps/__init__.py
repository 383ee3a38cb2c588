"""Many runs of scenarios that differ in a few keys, on local cores or a Dask cluster.

--vary ─────┬─► grids ─► points ─► jobs ─► local workers | cluster ─► store ─► CSV, report
a study file┘
"""
