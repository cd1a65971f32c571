# Alerting rules for a Prometheus job named "dispatchd". See "Metrics" in docs/monitoring.md.
groups:
  - name: dispatchd
    rules:
      - alert: DispatchdDown
        expr: up{job="dispatchd"} == 0 or absent(up{job="dispatchd"})
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "dispatchd {{ $labels.instance }} does not answer; its taps may be missing calls"
      - alert: DispatchdNotReady
        expr: dispatchd_ready == 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "A call would not get through {{ $labels.instance }}; /readyz says why"
      - alert: DispatchdCallsSetAside
        expr: dispatchd_calls_set_aside > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} calls on {{ $labels.instance }} have no incident; run dispatchd spool list"
      - alert: DispatchdCriticalAlarm
        expr: max by (job) (dispatchd_alarms_unacknowledged{gravity="critical"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} critical alarms are not acknowledged; run dispatchd alarm list"
      - alert: DispatchdWarningAlarm
        expr: max by (job) (dispatchd_alarms_unacknowledged{gravity="warning"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} warnings are not acknowledged; run dispatchd alarm list"
      - alert: DispatchdCommitsSlow
        expr: histogram_quantile(0.99, rate(dispatchd_call_commit_seconds_bucket[5m])) > 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, one call in a hundred takes over a second to commit"
      - alert: DispatchdNoUnitAvailable
        expr: max by (job) (dispatchd_units_available) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: No unit is available
