apiVersion: 1
providers:
  - name: counterpoise
    folder: Counterpoise
    type: file
    options:
      path: /etc/grafana/dashboards
