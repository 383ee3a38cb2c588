name: mawi-stand-in
description: A stand-in for an hour of MAWI, with half of the demand in Japan and half around the world.
time: {start: 2023-01-01T00:00:00Z, duration: 1h, slot: 5min}
constellations: [{preset: starlink-phase1, storage_ratio: 10}]
gateways: starlink-2022
origins: [{name: Tokyo origin, lat: 35.69, lon: 139.69}]
users:                              # a population here is only a weight
  - {city: Tokyo, population: 6}
  - {city: Osaka, population: 3}
  - {city: Nagoya, population: 2}
  - {city: Fukuoka, population: 2}
  - {city: Sapporo, population: 2}
  - {city: Seoul, population: 1}
  - {city: Beijing, population: 1}
  - {city: Taipei, population: 1}
  - {city: Singapore, population: 1}
  - {city: Jakarta, population: 1}
  - {city: Mumbai, population: 1}
  - {city: Sydney, population: 1}
  - {city: Istanbul, population: 1}
  - {city: Paris, population: 1}
  - {city: London, population: 1}
  - {city: Johannesburg, population: 1}
  - {city: São Paulo, population: 1}
  - {city: New York City, population: 1}
  - {city: Chicago, population: 1}
  - {city: Los Angeles, population: 1}

# This demand is invented. To plan on the real trace, replace the whole block with the line:
# workload: {requests: {file: mawi.pcap.gz, top: 10, geoip: GeoLite2-City.mmdb}}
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
