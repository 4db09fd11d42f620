# Add these entries to your own Prometheus configuration.
rule_files:
  - rules.yml

scrape_configs:
  # Totals for the whole deployment: scrape one address, not every process.
  - job_name: inar
    static_configs:
      - targets: ["127.0.0.1:8000"]
    # With API keys set, give both jobs a read key:
    # authorization:
    #   credentials_file: /etc/prometheus/inar_read_key

  - job_name: inar_series
    metrics_path: /metrics/series
    # Keeps each series' own job and instance labels, so that it joins with its source.
    honor_labels: true
    static_configs:
      - targets: ["127.0.0.1:8000"]
