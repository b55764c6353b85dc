# These watch Headrace itself, for whoever looks after it. The reservoir's alarms are the service's own.
groups:
  - name: headrace
    rules:
      - alert: HeadraceDown
        expr: up{job="headrace"} == 0 or absent(up{job="headrace"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Headrace does not answer, so there may be no advice and no alarms. Check the service and the token.

      - alert: HeadraceRestarting
        expr: changes(process_start_time_seconds{job="headrace"}[1h]) > 3
        labels: {severity: warning}
        annotations:
          summary: Headrace has restarted {{ $value }} times in an hour. Read its log.

      - alert: HeadracePlcLinkDown
        expr: headrace_link_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The link to PLC {{ $labels.plc }} is down. Run headrace check --connect.

      - alert: HeadraceSignalUnusable
        expr: headrace_signal_usable == 0 unless on (instance) headrace_link_up == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.signal }} is stale or of bad quality. Check the sensor."

      - alert: HeadraceNoRecommendation
        expr: headrace_recommendation_available == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: There is no recommendation for {{ $labels.reservoir }}. The console says why.

      - alert: HeadraceJobFailing
        expr: headrace_job_failing == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.name }} job keeps failing, and its last result is growing old.

      - alert: HeadraceAlarmUnattended
        expr: headrace_alarms_unacknowledged{priority="high"} > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: A high-priority alarm has not been acknowledged. Call the control room.

      - alert: HeadraceInfluxdbUnreachable
        expr: headrace_store_reachable == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: InfluxDB does not take samples. They wait in the spool, and advice carries on.

      - alert: HeadraceSpoolFilling
        expr: headrace_store_backlog_samples / headrace_store_backlog_cap_samples > 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The spool is {{ $value | humanizePercentage }} full. Bring InfluxDB back, or raise spool_max_samples.

      - alert: HeadraceSamplesLost
        expr: increase(headrace_store_dropped_samples_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: Samples are being given up, because the spool or the disk is full.

      - alert: HeadraceSamplesRefused
        expr: increase(headrace_store_set_aside_samples_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Samples were refused and set aside. The service's log has the reason.

      - alert: HeadraceDiskNotWritable
        expr: headrace_store_unwritten_samples > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Samples wait in memory because the disk does not take them. Free space before any restart.

      - alert: HeadraceDiskLow
        expr: headrace_disk_free_bytes < 1e9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The data folder's disk has {{ $value | humanize }}B free. Make room, or lower raw_retention_days.
