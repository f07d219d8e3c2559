apiVersion: 1

providers:
  - name: windkeel
    type: file
    options:
      path: /etc/grafana/dashboards
