name: video-live
description: Viewers in the contiguous US start at random times, and share servers of 96 Mbit/s.
# Sessions play in real time, and two cores shape about 700 Mbit/s. So this is short and small, and
# the study plays its nine methods in two batches.
time: {start: 2023-01-01T00:00:00Z, duration: 1min, slot: 30s}
constellations: [starlink-phase1]
gateways: starlink-2022
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: us-states
links:                              # as in web_live.yaml
  transport: ideal
  server_capacity: 96Mbps
  user: {latency: &whole {profile: starlink-rv-2023, spans: link}}
  feeder: {latency: *whole}
  isl: {latency: *whole}
workload:
  kind: video
  video: {length: 40s, sessions: 30}
placement:
  methods: [none, mtols, mtls]
  bound: false
