name: video_us
description: Viewers in the contiguous US stream a one-minute video from servers of 96 Mbit/s.
seed: 1
# Sessions contend for servers, so a live run plays them in real time. That keeps this short.
time: {start: 2023-01-01T00:00:00Z, duration: 2min, slot: 1min}
constellations:
  - preset: starlink-phase1
gateways: starlink-2022
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: us-states
links: {server_capacity: 96Mbps}
workload:
  kind: video
  video:
    ladder: [1Mbps, 2.5Mbps, 5Mbps, 10Mbps]
    chunk: 2s
    length: 1min
    sessions: 70
    abr: robust-mpc
placement:
  methods: [none, mtols, mtls]
  metric: hops
