global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - /usr/share/cbgw/dashboards/alerts.yml

scrape_configs:
  - job_name: cbgw
    static_configs:
      - targets: ["127.0.0.1:9168"]
