name: orbits
description: A 5 × 10 grid over the US, under low, medium and geostationary orbits, with no gateways.
time: {start: 2023-01-01T00:00:00Z, duration: 4h, slot: 5min}
constellations:
  - {name: leo, preset: starlink-phase1, min_elevation: 10}
  - {name: meo, preset: o3b, min_elevation: 10}
  - {name: geo, preset: viasat, min_elevation: 10}
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: {grid: {rows: 5, columns: 10}}
workload: {requests_per_slot: 10}
placement: {methods: [mtls], bound: false}
