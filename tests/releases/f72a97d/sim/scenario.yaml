format: 1
name: web
description: Two contents under a moving sky, with a surprise fault and two redirect
  policies.
seed: 1
time: {start: '2023-01-01T00:00:00Z', duration: 10min, slot: 5min, step: 1min}
constellations:
- walker: {planes: 6, per_plane: 6, altitude: 3000km, inclination: 53.0, stagger: false}
  name: shell
  min_elevation: 5.0
  storage_ratio: 10.0
users:
- {file: ../scenarios/users.csv}
origins:
- {lat: 39.04, lon: -77.49, name: Ashburn}
gateways:
- {lat: 45.0, lon: 10.0, name: Gate}
servers: []
backbone: none
fibre_stretch: 1.5
links:
  profile: starlink-rv-2023
  transport: tcp
  user: {}
  feeder: {}
  isl: {}
  fibre: {}
workload:
  kind: web
  object_size: [16KiB, 40000B]
  requests_per_slot: 6.0
  zipf: 1.0
  flash_crowd: []
placement:
  methods: [none, mtls]
  metric: hops
  replication_ratio: 2.0
  ground_storage_ratio: 1.0
  candidates: both
  demand: oracle
  prediction_window: 5min
  neighbours: 4
  bound: true
  bound_time_limit: 20s
dns:
  redirect: [closest, round-robin]
  location: gateway
  refresh: 10min
clients: {requests_per_slot: 5.0, attempts: 3, retry_delay: 1s}
replication: {}
faults:
- {share: 0.1, start: 4min, duration: 3min, known: false}
live: {sample: 12, starts_per_second: 200.0, replica_processes: 1, client_processes: 1}
