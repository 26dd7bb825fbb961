# All is well for five minutes, and then everything goes wrong at once.
rule_files: [../../config/prometheus/rules.yml]
evaluation_interval: 30s
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="flawmap", instance="api"}', values: 1x5 0x5}
      - {series: flawmap_store_up, values: 1x5 0x5}
      - {series: flawmap_store_memory_bytes, values: 50x5 95x5}
      - {series: flawmap_store_memory_limit_bytes, values: 100x11}
      - {series: flawmap_workers, values: 2x5 0x5}
      - {series: 'flawmap_stale{stream="tank"}', values: 0x5 1x5}
      - {series: 'flawmap_zones{stream="tank", grade="critical"}', values: 0x5 1x5}
      - {series: 'flawmap_findings{stream="tank", grade="critical"}', values: 0x5 1x5}
      - {series: 'flawmap_channels{stream="tank", state="dead"}', values: 0x5 1x5}
      - {series: 'flawmap_channels{stream="signed", state="dead"}', values: 1x11}
      - {series: 'flawmap_closed{stream="signed"}', values: 1x11}
      - {series: flawmap_store_writable, values: 1x5 0x5}
      - {series: flawmap_store_disk_free_bytes, values: 900x5 0x5}
      - {series: 'flawmap_silent{stream="tank"}', values: 0x5 1x5}
      - {series: 'flawmap_webhook_failing{stream="tank"}', values: 0x5 1x5}
      - {series: 'flawmap_outage{stream="tank", kind="lost"}', values: _x6 1x5}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="FlawmapApiDown"}', value: 1}
          - {labels: '{alertname="FlawmapStoreDown"}', value: 1}
          - {labels: '{alertname="FlawmapStoreNearlyFull"}', value: 1}
          - {labels: '{alertname="FlawmapNoWorker"}', value: 1}
          - {labels: '{alertname="FlawmapWorkerDown"}', value: 1}
          - {labels: '{alertname="FlawmapLagging"}', value: 1}
          - {labels: '{alertname="FlawmapCriticalZone"}', value: 1}
          - {labels: '{alertname="FlawmapCriticalFinding"}', value: 1}
          - {labels: '{alertname="FlawmapDeadChannel"}', value: 1}
          - {labels: '{alertname="FlawmapDiskNearlyFull"}', value: 1}
          - {labels: '{alertname="FlawmapSilent"}', value: 1}
          - {labels: '{alertname="FlawmapWebhookFailing"}', value: 1}
          - {labels: '{alertname="FlawmapOutage"}', value: 1}
  - name: a store that answers but takes no events
    interval: 1m
    input_series:
      - {series: flawmap_store_up, values: 1x5}
      - {series: flawmap_store_writable, values: 0x5}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="FlawmapStoreRefusing"}', value: 1}]
  - name: a store with no limit is never nearly full
    interval: 1m
    input_series:
      - {series: flawmap_store_memory_bytes, values: 50x5}
      - {series: flawmap_store_memory_limit_bytes, values: 0x5}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: []}
