name: caida-stand-in
description: A stand-in for an hour of CAIDA, in which the 40 largest urban areas fetch from New York.
time: {start: 2023-01-01T00:00:00Z, duration: 1h, slot: 5min}
constellations: [{preset: starlink-phase1, storage_ratio: 10}]
gateways: starlink-2022
origins: [{name: New York origin, lat: 40.71, lon: -74.01}]
users: {set: top50, first: 40}

# This demand is invented. To plan on the real trace, replace the whole block with the line:
# workload: {requests: {file: caida.pcap.gz, top: 10, geoip: GeoLite2-City.mmdb}}
workload:
  contents: 10
  requests_per_slot: 100
  day_night: {amplitude: 0.5}
  flash_crowd:                      # so that there is something for a prediction to miss
    - {start: 15min, duration: 10min, factor: 5, content: 3}
    - {start: 40min, duration: 5min, factor: 10, content: 7}

placement:
  methods: [none, greedy, greedy-1.61, local-search, starfront, pch, mtols, mtls]
  bound: false
