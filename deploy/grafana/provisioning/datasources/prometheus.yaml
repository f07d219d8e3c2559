apiVersion: 1

datasources:
  - name: Windkeel Prometheus
    uid: windkeel-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      # Prometheus's scrape interval, from which Grafana works out $__rate_interval.
      timeInterval: 5s
