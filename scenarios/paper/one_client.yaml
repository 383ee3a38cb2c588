name: one-client
description: One client, which the study moves around the globe.
time: {start: 2023-01-01T00:00:00Z, duration: 1h, slot: 5min}
constellations: [starlink-phase1]
gateways: starlink-2022
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: [{name: Client, lat: 0, lon: 0}]
workload: {requests_per_slot: 100}
placement: {methods: [mtls], bound: false}
