apiVersion: 1
providers:
  - name: flawmap
    type: file
    options: {path: /etc/grafana/dashboards}
