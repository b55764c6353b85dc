rule_files:
  - rules.yml

scrape_configs:
  - job_name: headrace  # the rules know the service by this name
    scrape_interval: 30s
    authorization:
      credentials_file: headrace.token
    static_configs:
      - targets: ["127.0.0.1:8080"]
