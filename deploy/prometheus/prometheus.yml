global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tickvol
    dns_sd_configs: # one address for each replica
      - names: [tickvol]
        type: A
        port: 9464
        refresh_interval: 10s
