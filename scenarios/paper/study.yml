# The evaluation of He et al., arXiv:2510.13689. `make paper` runs it; docs/sweeps.md has the keys.
# Every figure under `published` or `claim` is theirs.
format: 1
name: paper
title: The paper, reproduced
description: >-
  The evaluation of He, Xu, Luo, Qiu and Yang, "Optimize Replica Server Placement in a Satellite
  Network" (arXiv:2510.13689), with orbitcdn's figures beside theirs.
source: paper

sweeps:
  - name: costs
    mode: plan
    vary:
      - &patterns
        name: demand
        cases:
          - {label: MAWI stand-in, scenario: mawi.yaml}
          - {label: Wikipedia stand-in, scenario: wikipedia.yaml}
          - {label: CAIDA stand-in, scenario: caida.yaml}
      - &metrics {name: metric, key: placement.metric, values: [hops, latency, sampled]}

  - name: prediction
    mode: plan
    vary:
      - *patterns
      - *metrics
      - {name: knowledge, key: placement.demand, values: [oracle, predicted]}

  - {name: time, mode: plan, scenario: mawi.yaml, timed: true}

  - name: orbits
    mode: plan
    scenario: orbits.yaml
    vary: [{name: metric, key: placement.metric, values: [hops, latency]}]

  - name: meo-geo
    mode: plan
    scenario: orbits.yaml
    set:
      time.duration: 3h             # the published shares and storage are those of 36 slots
      constellations: [{name: meo, preset: o3b}, {name: geo, preset: viasat, storage_ratio: 10}]
    vary:
      - {name: meo storage, key: constellations.0.storage_ratio, values: [0, 0.5, 1, 2, 3, 5, 10]}

  - name: leo-meo
    mode: plan
    scenario: orbits.yaml
    set: &leo-meo
      constellations:
        - {name: leo, preset: starlink-phase1, min_elevation: 10, storage_ratio: 1}
        - {name: meo, preset: o3b, storage_ratio: 25}
    vary:
      # The middle cells of the grid. Each region makes 500 requests a slot, since the published
      # query cost does not grow with it.
      - name: region
        cases:
          - label: 1×2
            set:
              users.grid: {rows: 1, columns: 2, lat: [34.6, 39.4], lon: [-101.8, -90.2]}
              workload.requests_per_slot: 250
          - label: 2×4
            set:
              users.grid: {rows: 2, columns: 4, lat: [29.8, 39.4], lon: [-107.6, -84.4]}
              workload.requests_per_slot: 62.5
          - label: 3×6
            set:
              users.grid: {rows: 3, columns: 6, lat: [29.8, 44.2], lon: [-113.4, -78.6]}
              workload.requests_per_slot: 27.777778
          - label: 4×8
            set:
              users.grid: {rows: 4, columns: 8, lat: [25, 44.2], lon: [-119.2, -72.8]}
              workload.requests_per_slot: 15.625
          - {label: 5×10}

  - name: leo-with-meo
    mode: plan
    scenario: orbits.yaml
    set: *leo-meo
    vary: [{name: meo storage, key: constellations.1.storage_ratio, values: [25, 50]}]

  - name: one-client
    mode: plan
    scenario: one_client.yaml
    vary:
      - {name: latitude, key: users.0.lat, values: [50, 40, 30, 20, 10, 0, -10, -20, -30, -40, -50]}
      - name: longitude
        key: users.0.lon
        values: [-170, -150, -130, -110, -90, -70, -50, -30, -10, 10, 30, 50, 70, 90, 110, 130, 150, 170]

  - name: candidates
    mode: plan
    set: {placement.methods: mtls}
    vary:
      - *patterns
      - {name: replicas on, key: placement.candidates, values: [gateways, satellites, both]}

  - name: added-gateways
    mode: plan
    scenario: caida.yaml
    set: {placement.methods: mtls, gateways: [starlink-2022, {set: top50, first: 0}]}
    vary:
      - {name: satellite storage, key: constellations.0.storage_ratio, values: [10, 15, 20, 25, 30]}
      - name: clients with a gateway
        cases:
          - {label: 0%}
          - {label: 25%, set: {gateways.1.first: 10}}
          - {label: 50%, set: {gateways.1.first: 20}}
          - {label: 75%, set: {gateways.1.first: 30}}
          - {label: 100%, set: {gateways.1.first: 40}}

  - {name: video-simulated, mode: sim, scenario: video_simulated.yaml}

  - {name: web-live, mode: live, scenario: web_live.yaml}

  - name: video-live
    mode: live
    scenario: video_live.yaml
    vary:
      # A method peaks at about 180 Mbit/s, and two cores shape about 700. PCH is still copying
      # while the rest of its batch play.
      - name: batch
        key: placement.methods
        values:
          - [none, greedy, greedy-1.61, local-search, pch]
          - [starfront, starfront@mtls, mtols, mtls]

sections:
  - title: 1. Cost
    warning: &stand-in >-
      Stand-in demand: the MAWI, Wikipedia and CAIDA traces cannot be shipped, so these patterns are
      invented. Compare the order of the methods with the paper's, and not the amounts.
    claim: >-
      MTLS costs 16.91% to 53.26% less than the best baseline, over three traces and three metrics.
      MTOLS also beats every baseline. The per-slot methods pay mostly for queries, PCH for
      replication, and StarFront for replication and storage. MTLS replicates less than MTOLS.
    listings:
      - title: The lines that swap in the real traces
        text: |
          # Each replaces the `workload` block of that file in scenarios/paper/.
          # mawi.yaml
          workload: {requests: {file: mawi.pcap.gz, top: 10, geoip: GeoLite2-City.mmdb}}
          # wikipedia.yaml
          workload: {requests: {file: wiki2018.tr, top: 10}}
          # caida.yaml
          workload: {requests: {file: caida.pcap.gz, top: 10, geoip: GeoLite2-City.mmdb}}
    figures:
      - title: Saving on the cheapest baseline
        sweep: costs
        rows: [demand, metric]
        columns: method
        where: {method: [mtols, mtls]}
        saving_on: &baselines [none, greedy, greedy-1.61, local-search, starfront, pch]
      - {title: Total cost, sweep: costs, rows: method, columns: metric, panels: demand}
      - title: The parts of the cost
        kind: stack
        sweep: costs
        rows: method
        panels: [demand, metric]
        values: &parts [cost.query, cost.replication, cost.storage]

  - title: 2. Prediction
    warning: *stand-in
    text: >-
      A predicting planner sees only the requests of the last five minutes.
    claim: With predicted demand PCH comes closer to the rest, and MTLS and MTOLS stay the cheapest.
    figures:
      - title: Saving on the cheapest baseline, with predicted demand
        sweep: prediction
        rows: [demand, metric]
        columns: method
        where: {method: [mtols, mtls], knowledge: predicted}
        saving_on: *baselines
      - title: Total cost
        kind: bars
        sweep: prediction
        rows: method
        columns: knowledge
        panels: [demand, metric]

  - title: 3. Computation time
    warning: *stand-in
    text: >-
      Ten contents of the MAWI stand-in, on one thread with nothing else of the study running. The
      paper's times are for one core of a Xeon E5-2690 v3, and for a trace of unstated size.
    claim: MTOLS is 200 times as fast as MTLS.
    figures:
      - title: Planning time
        sweep: time
        values: plan_s
        published:
          - [none, 0.0]
          - [greedy, 20.9]
          - [greedy-1.61, 30.1]
          - [local-search, 33.9]
          - [pch, 0.3]
          - [starfront, 13.8]
          - [mtols, 495.3]
          - [mtls, 98576.3]

  - title: 4. Orbits
    text: MTLS chooses among Starlink (leo), O3b (meo) and ViaSat (geo), all seen down to 10°.
    claim: >-
      A MEO and a GEO satellite cover similar areas, and a LEO one far less. At equal storage ratios
      the hop count favours GEO and latency favours LEO. With ratios of 1 and 50, LEO and MEO serve
      the grid together.
    figures:
      - {title: What one satellite covers, kind: coverage, sweep: orbits}
      - title: Equal storage ratios
        sweep: orbits
        values: [slot_share.leo, slot_share.meo, slot_share.geo]
      - title: MEO against GEO, whose storage ratio is 10
        sweep: meo-geo
        values: [slot_share.meo, slot_share.geo, cost.query, cost.replication, cost.storage]
        published:
          - [0, 1, 0, 18060, 300, 0]
          - [0.5, 1, 0, 18060, 300, 18]
          - [1, 0.389, 0.611, 18010, 150, 234]
          - [2, 0.194, 0.806, 18000, 100, 304]
          - [3, 0, 1, 18000, 50, 360]
          - [5, 0, 1, 18000, 50, 360]
          - [10, 0, 1, 18000, 50, 360]
      - title: LEO against MEO, with storage ratios of 1 and 25
        sweep: leo-meo
        values: &leo-meo-values
          [slot_share.leo, slot_share.meo, cost.query, cost.replication, cost.storage]
        published:
          - [1×2, 1, 0, 24000, 1200, 48]
          - [2×4, 0.396, 0.604, 24000, 600, 744]
          - [3×6, 0.021, 0.979, 24000, 300, 1176]
          - [4×8, 0.021, 0.979, 24016, 300, 1176]
          - [5×10, 0.021, 0.979, 24080, 450, 1176]
      - {title: LEO with dearer MEO on the whole grid, sweep: leo-with-meo, values: *leo-meo-values}

  - title: 5. One client
    text: MTLS by hop count, for a client that makes 100 requests a slot to an origin in Ashburn.
    claim: >-
      High latitudes are cheaper to serve than low ones, and South America is cheaper than Africa at
      the same latitude.
    figures:
      - {title: Total cost of serving one client, kind: map, sweep: one-client, rows: latitude, columns: longitude}
      - {title: Total cost by longitude, sweep: one-client, rows: latitude, columns: longitude}

  - title: 6. Gateways
    warning: *stand-in
    claim: >-
      Gateways and satellites together are best for MAWI and CAIDA, and satellites are enough for
      Wikipedia. More gateways lower the cost, the more so the dearer satellite storage is.
    figures:
      - {title: Total cost by where replicas may go, sweep: candidates, rows: demand, columns: replicas on}
      - &added
        title: Total cost with added gateways, on the CAIDA stand-in
        sweep: added-gateways
        rows: clients with a gateway
        columns: satellite storage
      - {<<: *added, kind: lines}
      - title: The parts of that cost
        kind: stack
        sweep: added-gateways
        rows: clients with a gateway
        panels: satellite storage
        values: *parts

  - title: 7. Simulated video
    text: >-
      400 one-minute sessions in ten minutes, on links with a hundredth of the paper's capacity. The
      paper defines neither its QoE nor its audience, so compare the order and not the amounts.
    figures:
      - title: Mean QoE
        sweep: video-simulated
        rows: method
        columns: redirect
        values: video.qoe_mean
        published:
          - [none, 1.70, 1.70, 1.70]
          - [greedy, 5.40, 4.19, 5.12]
          - [greedy-1.61, 6.25, 5.40, 6.28]
          - [local-search, 4.82, 3.35, 4.29]
          - [pch, 6.41, 6.33, 6.89]
          - [starfront, 3.18, 4.75, 4.51]
          - [mtols, 6.63, 6.59, 7.12]
          - [mtls, 6.63, 6.54, 7.08]
      - title: Traffic over all links, GB
        sweep: video-simulated
        rows: method
        columns: redirect
        values: video.traffic_gb
        published:
          - [none, 963159, 963159, 963159]
          - [greedy, 308808, 405530, 404049]
          - [greedy-1.61, 320389, 425899, 412831]
          - [local-search, 293368, 376532, 387299]
          - [pch, 304255, 416780, 397025]
          - [starfront, 318911, 476172, 447326]
          - [mtols, 295152, 416093, 389084]
          - [mtls, 295313, 418526, 389732]
      - title: Replicas
        sweep: video-simulated
        where: {redirect: closest}
        values: replicas_mean
        kind: bars
        published:
          - [none, 1.0]
          - [greedy, 6.5]
          - [greedy-1.61, 11.4]
          - [local-search, 5.3]
          - [pch, 18.5]
          - [starfront, 26.0]
          - [mtols, 16.9]
          - [mtls, 18.3]

  - title: 8. Live
    text: >-
      Every hop is charged a whole measured round trip and there is no handshake, which is what the
      paper's times suggest. A live run leaves a report of its own under runs/.
    figures:
      - title: Web
        sweep: web-live
        values: [web.median_ms, web.dns_share, replicas_mean]
        published:
          - [none, 2089.5, 0, 1.0]
          - [greedy, 177.0, 0.063, 8.3]
          - [greedy-1.61, 151.1, 0.074, 10.9]
          - [local-search, 184.9, 0.058, 4.4]
          - [pch, 108.7, 0.122, 34.9]
          - [starfront, 126.0, 0.111, 43.0]
          - [starfront@mtols, 136.9, 0.099, 26.0]
          - [starfront@mtls, 129.9, 0.107, 38.0]
          - [mtols, 109.2, 0.120, 25.0]
          - [mtls, 96.5, 0.132, 37.5]
      - title: Video
        sweep: video-live
        rows: method
        values: [video.qoe_mean, cost.total, replicas_mean]
        published:
          - [none, 1.56, 30628.5, 1.0]
          - [greedy, 8.00, 2612.1, 6.3]
          - [greedy-1.61, 8.74, 2431.3, 8.2]
          - [local-search, 7.23, 3058.2, 4.8]
          - [pch, 8.93, 2714.8, 17.6]
          - [starfront, 8.70, 3634.6, 29.0]
          - [starfront@mtls, 6.84, 4386.2, 11.0]
          - [mtols, 9.00, 2403.5, 10.4]
          - [mtls, 9.15, 2281.0, 10.8]
      - title: Web beside its simulation
        sweep: web-live
        values: [web.median_ms, twin.whole.web.median_ms, web.p95_ms, web.failed]
      - title: Video beside its simulation
        sweep: video-live
        rows: method
        values: [video.qoe_mean, twin.whole.video.qoe_mean, video.stall_s, video.abandoned]
