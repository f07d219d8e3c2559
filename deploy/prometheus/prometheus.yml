global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert WindkeelDown relies on this job's name. Add a target for each site.
  - job_name: windkeel
    static_configs:
      - targets: ["127.0.0.1:9480"]
