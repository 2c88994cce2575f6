# A whole configuration for Prometheus. To add mcastd to yours, copy the entries of the two lists.
rule_files:
  - alerts.yml

scrape_configs:
  # One job for each network, with all the daemons of its cluster. Its name must start with "mcastd".
  - job_name: mcastd
    scrape_interval: 15s
    # Leave this out if [api] has no token.
    authorization:
      credentials_file: mcastd-token
    static_configs:
      - targets: ["127.0.0.1:8653"]
