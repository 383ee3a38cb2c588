name: catalog_top50
description: Plan, or just cache? The 50 largest urban areas ask a site of 100,000 objects a million times.
# docs/caching.md explains the result.
seed: 1
time: {start: 2024-06-01T00:00:00Z, duration: 1h, slot: 5min, step: 15s}
constellations:
  - preset: starlink-phase1
gateways: starlink-2022
backbone: fibre                     # so that a gateway's cache fills without crossing a satellite
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: top50
clients: {attach: nearest}
links: {profile: starlink-2024}
workload:
  contents: 100000
  object_size: 50kB                 # the mean, so 5 GB in all
  size_spread: 1.2
  zipf: 0.9
  regional_share: 30%
  new_share: 10%
  arrivals: poisson
  requests_per_slot: 2000           # a million after the warm-up
storage: {satellite: 100MB, ground: 1GB}      # 2% and 20% of the catalogue
caching: {eviction: sieve, buckets: 4, warm_up: 10min}
placement:
  methods: [none, cache-gateway, cache-satellite, starcdn, mtls, hybrid]
  metric: delay
  replica_price: 0.02               # a copy costs one request over its path, as a cache's fetch does
  prediction_window: 10min          # the planners see as much of the past as the warm-up
  bound: false
live: {sample: 3000}
