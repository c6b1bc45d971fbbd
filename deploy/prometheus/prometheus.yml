# For a bot on the same machine, started with --listen 127.0.0.1:8750.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # The alert rules and the dashboards go by this job name. List each bot as a target.
  - job_name: counterpoise
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # A bot that listens beyond loopback, or has allowed_hosts, needs its token:
    # authorization:
    #   credentials_file: /etc/prometheus/counterpoise-token
