name: web_top50
description: The 50 largest urban areas fetch a 16 KiB object over Starlink's first shell for an hour.
seed: 1
time: {start: 2023-01-01T00:00:00Z, duration: 1h, slot: 5min}
constellations:
  - preset: starlink-phase1
gateways: starlink-2022
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: top50
workload: {kind: web, object_size: 16KiB, contents: 1, requests_per_slot: 10}
placement:
  methods: [none, greedy, greedy-1.61, local-search, starfront, pch, mtols, mtls, mtls-lns, random]
  metric: hops
sensitivity: true
live: {starts_per_second: 330}      # the objects are small; lower this on a busy machine
