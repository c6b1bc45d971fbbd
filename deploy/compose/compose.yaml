# A GB paper bot with its broker and monitoring. Run ./make-secrets.sh first.
# Ports are published on this machine's loopback only.
name: counterpoise

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  bot:
    <<: *hardened
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    depends_on: [mosquitto]
    stop_grace_period: 30s
    ports: ["127.0.0.1:8750:8750"]
    volumes:
      - ./bot.toml:/etc/counterpoise/bot.toml:ro
      - bot:/data
    secrets: [web-token, mqtt-bot]

  mosquitto:
    <<: *hardened
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    entrypoint: [sh, /mosquitto/config/start.sh]
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    secrets: [mqtt-bot, mqtt-desk]

  prometheus:
    <<: *hardened
    image: prom/prometheus:v2.53.4
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    # No port is published, because Prometheus has no password and holds the positions.
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    secrets: [web-token]

  grafana:
    <<: *hardened
    image: grafana/grafana:12.3.0
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-admin
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    secrets: [grafana-admin]

volumes:
  bot:
  mosquitto:
  prometheus:
  grafana:

secrets:
  web-token: {file: ./secrets/web-token}
  mqtt-bot: {file: ./secrets/mqtt-bot}
  mqtt-desk: {file: ./secrets/mqtt-desk}
  grafana-admin: {file: ./secrets/grafana-admin}
