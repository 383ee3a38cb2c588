description: Two contents under a moving sky, with a surprise fault and two redirect policies.
time: {duration: 10min, step: 1min}
constellations:
  - name: shell
    walker: {planes: 6, per_plane: 6, altitude: 3000km, inclination: 53}
    min_elevation: 5
gateways: [{name: Gate, lat: 45, lon: 10}]
origins: [{name: Ashburn, lat: 39.04, lon: -77.49}]
users: users.csv
workload: {object_size: [16KiB, 40kB], requests_per_slot: 6}
placement: {methods: [none, mtls], replication_ratio: 2}
dns: {redirect: [closest, round-robin]}
faults: [{share: 0.1, start: 4min, duration: 3min}]
live: {sample: 12, replica_processes: 1, client_processes: 1}
