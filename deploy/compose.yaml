# A test bench: docker compose --file deploy/compose.yaml up --build
#
# All five share Mosquitto's network, so they meet on loopback with the same settings as on an
# edge box. The three pages are published on this machine's loopback only.
name: windkeel

x-windkeel: &windkeel
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  network_mode: service:mosquitto
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "11883", -t, health, -n]
      interval: 5s
    ports:
      - 127.0.0.1:9480:9480 # status page
      - 127.0.0.1:9090:9090 # Prometheus
      - 127.0.0.1:3000:3000 # Grafana

  sim:
    <<: *windkeel
    command: [sim, /etc/windkeel/site.toml]
    # Finding no broker, the simulator would start its own on that port.
    depends_on:
      mosquitto:
        condition: service_healthy
    volumes:
      - ../config/examples/commented.toml:/etc/windkeel/site.toml:ro

  windkeel:
    <<: *windkeel
    command: [run, /etc/windkeel/site.toml, --set, "http.listen=0.0.0.0:9480"]
    depends_on: [sim]
    volumes:
      - ../config/examples/commented.toml:/etc/windkeel/site.toml:ro
      - state:/var/lib/windkeel

  prometheus:
    image: prom/prometheus:v2.42.0
    network_mode: service:mosquitto
    restart: unless-stopped
    volumes:
      - ./prometheus:/etc/prometheus:ro

  grafana:
    image: grafana/grafana:11.6.0
    network_mode: service:mosquitto
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      # Without this, Grafana escapes quotes in a site's name wrongly.
      GF_FEATURE_TOGGLES_ENABLE: prometheusSpecialCharsInLabelValues
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/windkeel.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  state:
