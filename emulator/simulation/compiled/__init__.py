"""The compiled engine: the event engine's web downloads, restated for numba.

It plays scheduled and caching strategies, and tests hold it to the event engine within 0.01 ms.

| Here | Restates |
|---|---|
| `paths`, `tables` | `services.paths` |
| `sharing`, `streams` | `services.transport` |
| `stores`, `redirects` | `services.cdn` |
| `requests` | the client, the replicas and the simulated stack |
"""
