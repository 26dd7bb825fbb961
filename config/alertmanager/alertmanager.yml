# Nobody is told until you fill in one of the examples below and remove its comment marks.
route:
  receiver: inspectors
  group_by: [alertname, stream]
  group_wait: 0s  # a test may have to be stopped, so the first alert does not wait for others
  group_interval: 1m
  repeat_interval: 1h

receivers:
  - name: inspectors
    # webhook_configs: [{url: "https://alarms.plant.example/prometheus"}]
    # msteamsv2_configs: [{webhook_url: "https://teams.plant.example/workflow"}]
    # pagerduty_configs: [{routing_key: KEY}]
    # email_configs:
    #   - {to: shift@plant.example, from: flawmap@plant.example, smarthost: "mail.plant.example:587"}
