# Example alert rules for Prometheus. They expect the job to be called mmsc.
groups:
  - name: mmsc
    rules:
      - alert: MmscDown
        expr: up{job="mmsc"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer" }
      - alert: MmscStoreAway
        expr: mmsc_store_up == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot write or read its store" }
      - alert: MmscStoreProblem
        expr: mmsc_store_problem == 1
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The store of {{ $labels.instance }} has the problem {{ $labels.cause }}" }
      - alert: MmscLinkDown
        expr: mmsc_link_up == 0 and mmsc_queue_depth > 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "The link {{ $labels.link }} is down, and work waits for it" }
      # Each push for a phone that is off is declined up to ten times in ten minutes. That is no fault.
      - alert: MmscLinkDeclines
        expr: >
          sum by (link) (rate(mmsc_sends_total{outcome="deferred"}[10m]))
          / sum by (link) (rate(mmsc_sends_total[10m])) > 0.5
          and sum by (link) (increase(mmsc_sends_total{outcome="deferred"}[10m])) > 100
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The link {{ $labels.link }} answers, and turns most of its work down" }
      - alert: MmscQueueOld
        expr: max by (link) (mmsc_queue_oldest_seconds) > 1800
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Work has waited over half an hour for {{ $labels.link }}" }
      - alert: MmscManyRefusals
        expr: >
          sum by (interface) (rate(mmsc_submissions_total{outcome=~"refused|deferred"}[10m]))
          / sum by (interface) (rate(mmsc_submissions_total[10m])) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Over a fifth of the submissions on {{ $labels.interface }} fail" }
      - alert: MmscManyFailures
        expr: >
          sum(rate(mmsc_deliveries_total{outcome=~"expired|unreachable|unrecognised"}[1h]))
          / sum(rate(mmsc_deliveries_total[1h])) > 0.2
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "Over a fifth of the deliveries fail" }
      - alert: MmscSlowStore
        expr: histogram_quantile(0.99, sum by (le) (rate(mmsc_submission_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Confirmations take over a second" }
      - alert: MmscChargingStuck
        expr: max(mmsc_charging_oldest_seconds) > 3600
        labels: { severity: warning }
        annotations: { summary: "Charging records are not reaching their folder" }
      - alert: MmscRadiusSecret
        expr: rate(mmsc_faults_total{kind="radius_secret"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "A RADIUS gateway has the wrong secret" }
      - alert: MmscBadAnswers
        expr: rate(mmsc_faults_total{kind=~"smf_page|lookup_reply"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The packet core's answers cannot be read ({{ $labels.kind }})" }
      - alert: MmscDamagedRecords
        expr: max by (kind) (mmsc_damaged_records) > 0
        labels: { severity: warning }
        annotations: { summary: "A stored {{ $labels.kind }} cannot be read, and is set aside" }
