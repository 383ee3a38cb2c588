format: 1
name: video
seed: 1
time: {start: '2023-01-01T00:00:00Z', duration: 20s, slot: 10s}
constellations:
- geostationary: [0.0]
  name: geo
  storage_ratio: 10.0
users:
- {lat: 0.0, lon: -10.0, name: West}
- {lat: 0.0, lon: 10.0, name: East}
origins:
- {lat: 10.0, lon: 0.0, name: Home}
gateways: []
servers: []
backbone: none
fibre_stretch: 1.5
links:
  profile: starlink-2024
  transport: tcp
  server_capacity: 20Mbps
  user: {}
  feeder: {}
  isl: {}
  fibre: {}
workload:
  kind: video
  requests_per_slot: 10.0
  zipf: 1.0
  flash_crowd: []
  video:
    ladder: [1Mbps, 2500kbps]
    chunk: 2s
    length: 10s
    sessions: 6
    abr: robust-mpc
    buffer: 1min
    patience: 30s
placement:
  methods: [none, mtls]
  metric: hops
  replication_ratio: 1.0
  ground_storage_ratio: 1.0
  candidates: both
  demand: oracle
  prediction_window: 5min
  neighbours: 4
  bound: true
  bound_time_limit: 20s
dns:
  redirect: [closest]
  location: gateway
  refresh: 10min
clients: {requests_per_slot: 5.0, attempts: 3, retry_delay: 1s}
replication: {}
faults: []
live: {sample: 1200, starts_per_second: 200.0, replica_processes: 2, client_processes: 2}
