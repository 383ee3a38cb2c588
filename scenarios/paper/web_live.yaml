name: web-live
description: The 50 largest urban areas fetch 16 KiB, on the link model that the paper's times suggest.
time: {start: 2023-01-01T00:00:00Z, duration: 1h, slot: 5min}
constellations: [starlink-phase1]
gateways: starlink-2022
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: top50
links:                              # a whole measured round trip on every hop, and no handshake
  transport: ideal
  user: {latency: &whole {profile: starlink-rv-2023, spans: link}}
  feeder: {latency: *whole}
  isl: {latency: *whole}
workload: {object_size: 16KiB, requests_per_slot: 10}
placement:
  methods: [none, greedy, greedy-1.61, local-search, pch, starfront, starfront@mtols, starfront@mtls,
            mtols, mtls]
  bound: false
