title: A small study
sweeps:
  - name: ratio
    scenario: video.yaml
    mode: plan
    vary: {key: placement.replication_ratio, values: [1, 100]}
sections:
  - title: Cost
    figures: {title: Total cost, sweep: ratio, rows: placement.replication_ratio, columns: method}
