# The gateway under simulated traffic, with Prometheus and Grafana. Everything listens on the
# host's loopback: the status page on 9168, Prometheus on 9090 and Grafana on 3000.
name: cbgw

services:
  cbgw:
    build:
      context: ../..
      dockerfile: packaging/Containerfile
    # For a real gateway, drop the command and mount your settings at /etc/cbgw.
    command: [demo, --serve, --http, "127.0.0.1:9168"]
    network_mode: host
    restart: unless-stopped
    volumes:
      - state:/var/lib/cbgw

  prometheus:
    image: prom/prometheus:v2.53.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    network_mode: host
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../../dashboards:/usr/share/cbgw/dashboards:ro

  grafana:
    image: grafana/grafana:11.2.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
    network_mode: host
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/cbgw.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/cbgw.yml:ro
      - ../../dashboards:/usr/share/cbgw/dashboards:ro

volumes:
  state:
