# Every API process reports the same figures for the store and its streams, hence `max`.
groups:
  - name: flawmap
    rules:
      - alert: FlawmapApiDown
        expr: up{job="flawmap"} == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The API at {{ $labels.instance }} does not answer."}
      - alert: FlawmapStoreDown
        expr: min(flawmap_store_up) == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The store is unreachable, so events are being refused."}
      - alert: FlawmapStoreRefusing
        expr: min(flawmap_store_writable) == 0 and min(flawmap_store_up) == 1
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The store is full or read-only, so events are being refused."}
      - alert: FlawmapDiskNearlyFull
        expr: min(flawmap_store_disk_free_bytes) < max(flawmap_store_memory_bytes)
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "The store's disk has less room than one more copy of its data."}
      - alert: FlawmapStoreNearlyFull
        expr: max(flawmap_store_memory_bytes / (flawmap_store_memory_limit_bytes > 0)) > 0.9
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "The store is {{ $value | humanizePercentage }} full."}
      - alert: FlawmapNoWorker
        expr: max(flawmap_workers) == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "No worker is running: events are stored, but not clustered."}
      - alert: FlawmapWorkerDown
        expr: max(flawmap_workers) < max(max_over_time(flawmap_workers[15m]))
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Fewer workers are running than in the last 15 minutes."}
      - alert: FlawmapLagging
        expr: max by (stream) (flawmap_stale) == 1
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The zones of {{ $labels.stream }} lag behind its events."}
      - alert: FlawmapCriticalZone
        expr: max by (stream) (flawmap_zones{grade="critical"}) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.stream }} has a zone graded critical."}
      - alert: FlawmapCriticalFinding
        # A finding that a critical zone explains would be a second alarm for one flaw.
        expr: max by (stream) (flawmap_findings{grade="critical"}) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.stream }} has a critical finding outside its zones."}
      - alert: FlawmapDeadChannel
        expr: max by (stream) (flawmap_channels{state="dead"}) > 0 unless on (stream) flawmap_closed == 1
        for: 15s
        labels: {severity: warning}
        annotations: {summary: "A sensor of {{ $labels.stream }} hears nothing. Check its mounting and cable."}
      - alert: FlawmapSilent
        expr: max by (stream) (flawmap_silent) == 1
        labels: {severity: critical}
        annotations: {summary: "No message has come from {{ $labels.stream }}. Check its sensors."}
      - alert: FlawmapWebhookFailing
        expr: max by (stream) (flawmap_webhook_failing) == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Alerts of {{ $labels.stream }} are not reaching the webhook."}
      - alert: FlawmapOutage
        expr: max by (stream, kind) (flawmap_outage) == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.stream }} had an outage of kind {{ $labels.kind }}."}
