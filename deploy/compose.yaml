# Copy env.example to .env and fill it in. docs/deploy.md has the steps.
name: headrace

x-unattended: &unattended
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # rotates, so that logs cannot fill the disk

services:
  # It does not wait for InfluxDB: samples go to its spool meanwhile.
  headrace:
    <<: *unattended
    image: headrace
    pull_policy: never
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 60s
    environment:
      INFLUXDB_PASSWORD: ${INFLUXDB_PASSWORD:?}
    ports: ["${ADDRESS:-127.0.0.1}:8080:8080"]
    tmpfs: [/tmp]
    volumes:
      - ${SITE:?}:/site:ro
      - data:/data
      - cache:/cache

  influxdb:
    <<: *unattended
    image: influxdb:1.8.10
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DB: headrace
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?}
      INFLUXDB_USER: headrace
      INFLUXDB_USER_PASSWORD: ${INFLUXDB_PASSWORD:?}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?}
    volumes:
      - ./influxdb/shards.iql:/docker-entrypoint-initdb.d/shards.iql:ro
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *unattended
    image: grafana/grafana:12.0.2
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      INFLUXDB_GRAFANA_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?}
    ports: ["${ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/headrace.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/headrace.yaml:ro
      - ./grafana/telemetry.json:/etc/grafana/dashboards/telemetry.json:ro
      - grafana:/var/lib/grafana

volumes:
  data:
  cache:
  influxdb:
  grafana:
