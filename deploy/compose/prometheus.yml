global:
  scrape_interval: 15s
  evaluation_interval: 15s

# Add an `alerting` section to have these sent anywhere; see ../prometheus/prometheus.yml.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: counterpoise
    authorization:
      credentials_file: /run/secrets/web-token
    static_configs:
      - targets: ["bot:8750"]
