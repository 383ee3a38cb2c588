# docker compose up                                   runs scenarios/web_top50.yaml into ./results
# SCENARIO=scenarios/video_us.yaml docker compose up  any scenario within this folder
# docker compose up --scale replica=2 --scale client=2
# docker compose up serve                             keeps the CDN up on 127.0.0.1

x-container: &container
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    test: ["CMD-SHELL", "find /tmp/heartbeat -newermt '-20 seconds' | grep -q ."]
    interval: 10s  # Each check starts a process, which a timed run can feel.
    retries: 2

x-crew: &crew
  ORBITCDN_CONTROLLER: controller:7000
  ORBITCDN_SECRET_FILE: /run/orbitcdn/secret

x-worker: &worker
  <<: *container
  image: orbitcdn
  pull_policy: never  # The controller's build makes it.
  cap_drop: [ALL]
  environment: *crew
  networks: [run]
  volumes: ["secret:/run/orbitcdn:ro"]

# These start as root only to hand ./results to this folder's owner, and then become that user.
# Until then they keep DAC_OVERRIDE, for a folder that is closed to others. `z` is for SELinux.
x-as-the-owner: &as-the-owner
  <<: *container
  build: .
  user: "0:0"
  cap_drop: [AUDIT_WRITE, FOWNER, FSETID, KILL, MKNOD, NET_BIND_SERVICE, NET_RAW,
             SETFCAP, SETPCAP, SYS_CHROOT]
  volumes: [".:/project:ro,z", "./results:/project/results:z", "secret:/run/orbitcdn"]

services:
  controller:
    <<: *as-the-owner
    image: orbitcdn
    command: run "${SCENARIO:-scenarios/web_top50.yaml}" ${ARGS:-}
    environment: *crew
    networks: [run]
    depends_on: [dns, origin, shaper, replica, client]

  dns: {<<: *worker, command: worker dns}
  origin: {<<: *worker, command: worker origin}
  shaper: {<<: *worker, command: worker shaper}
  replica: {<<: *worker, command: worker replica}
  client: {<<: *worker, command: worker client}

  serve:
    <<: *as-the-owner
    profiles: [serve]
    command: >-
      serve "${SCENARIO:-scenarios/web_top50.yaml}" --host 0.0.0.0
      --port ${PORT:-8080} --dns-port ${DNS_PORT:-8053} ${ARGS:-}
    ports:
      - 127.0.0.1:${PORT:-8080}:${PORT:-8080}
      - 127.0.0.1:${DNS_PORT:-8053}:${DNS_PORT:-8053}/tcp
      - 127.0.0.1:${DNS_PORT:-8053}:${DNS_PORT:-8053}/udp

networks:
  run:
    internal: true

volumes:
  secret:
