name: video-simulated
description: Viewers in the contiguous US, on satellite links with a hundredth of the paper's capacity.
time: {start: 2023-01-01T00:00:00Z, duration: 10min, slot: 5min}
constellations: [starlink-phase1]
gateways: starlink-2022
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: us-states
# Filling links of 10 Gbit/s takes more viewers than can be played chunk by chunk in a minute.
links:
  transport: ideal
  server_capacity: 100Mbps          # a satellite's link down, which its viewers share
  user: &scaled {latency: light, bandwidth: 100Mbps}
  feeder: *scaled
  isl: *scaled
workload:
  kind: video
  video: {length: 1min, sessions: 400}
placement:
  methods: [none, greedy, greedy-1.61, local-search, pch, starfront, mtols, mtls]
  bound: false
dns: {redirect: [closest, round-robin, weighted-round-robin]}
