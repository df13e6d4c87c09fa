rule_files: [../config/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'mmsc_link_up{link="push"}', values: 0x30 }
      - { series: 'mmsc_queue_depth{link="push"}', values: 3x30 }
      - { series: 'mmsc_link_up{link="mail"}', values: 0x30 }
      - { series: 'mmsc_queue_depth{link="mail"}', values: 0x30 }
      - { series: 'mmsc_submissions_total{interface="mm1",outcome="accepted"}', values: 0+10x30 }
      - { series: 'mmsc_submissions_total{interface="mm1",outcome="refused"}', values: 0+1x30 }
      - { series: 'mmsc_submissions_total{interface="mm7",outcome="deferred"}', values: 0+1x30 }
      - { series: 'mmsc_store_problem{instance="a",cause="read_only"}', values: 1x30 }
      - { series: 'mmsc_store_problem{instance="a",cause="locked"}', values: 0x30 }
    alert_rule_test:
      - eval_time: 2m
        alertname: MmscStoreProblem
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, cause: read_only }
            exp_annotations: { summary: "The store of a has the problem read_only" }
      - eval_time: 10m
        alertname: MmscLinkDown
        exp_alerts:
          - exp_labels: { severity: critical, link: push }
            exp_annotations: { summary: "The link push is down, and work waits for it" }
      - eval_time: 25m
        alertname: MmscManyRefusals
        exp_alerts:
          - exp_labels: { severity: warning, interface: mm7 }
            exp_annotations: { summary: "Over a fifth of the submissions on mm7 fail" }
  # One mistyped number on a quiet link is declined again and again, and is no reason for an alert.
  - interval: 1m
    input_series:
      - { series: 'mmsc_sends_total{link="push",outcome="deferred"}', values: 0+1x60 }
      - { series: 'mmsc_sends_total{link="mail",outcome="deferred"}', values: 0+20x60 }
    alert_rule_test:
      - eval_time: 50m
        alertname: MmscLinkDeclines
        exp_alerts:
          - exp_labels: { severity: warning, link: mail }
            exp_annotations: { summary: "The link mail answers, and turns most of its work down" }
