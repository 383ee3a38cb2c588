# What the result of catalog_top50 rests on. `orbitcdn study catalog` runs it.
format: 1
name: catalog
title: Plan, or just cache?
sweeps:
  - name: storage
    scenario: catalog_top50
    vary:
      - {name: storage, key: storage.satellite, values: [25MB, 100MB, 400MB, 1600MB]}

  - name: assumptions
    scenario: catalog_top50
    vary:
      - name: change
        cases:
          - {label: as shipped}
          - {label: another seed, set: {seed: 2}}
          - {label: LRU, set: {caching.eviction: lru}}
          - {label: nine buckets, set: {caching.buckets: 9}}
          - {label: a warm-up of 40 minutes, set: {caching.warm_up: 40min}}
          - {label: a new connection for each fetch, set: {caching.warm_connections: false}}
          - {label: the planner knows the future, set: {placement.demand: oracle}}
          - {label: the quickest replica at each moment, set: {dns.redirect: quickest}}
          - {label: a gateway in each city, set: {gateways: top50}}
          - label: "that, and all latency on the user's link"
            set:
              gateways: top50
              links.user.latency: {profile: starlink-2024, spans: link}
              links.feeder.latency: light
