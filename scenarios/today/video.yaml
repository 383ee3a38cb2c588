name: today-video
description: The same cities and network stream 20 videos, at up to 16 Mbit/s.
seed: 1
time: {start: 2024-06-01T00:00:00Z, duration: 10min, slot: 5min, step: 15s}
constellations: [starlink-phase1]
gateways: starlink-2022
servers: top50
backbone: fibre
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: top50
clients: {attach: nearest}
links: {profile: starlink-2024-lossy}
workload:
  kind: video
  contents: 20                      # 4.8 GB in all
  zipf: 1.1
  catalog: true
  arrivals: poisson
  video: {ladder: [1Mbps, 5Mbps, 10Mbps, 16Mbps], chunk: 4s, length: 1min, sessions: 400}
storage: {satellite: 500MB, ground: 4GB}
caching: {eviction: sieve, buckets: 4, warm_up: 5min}
dns: {redirect: quickest}
placement:
  methods: [none, cache-gateway, cache-satellite, starcdn]
  metric: delay
  demand: predicted
  replica_price: 0.02
  bound: false
