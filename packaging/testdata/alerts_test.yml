# For "promtool test rules". Each case lists all the alerts that fire, so one that should not is caught too.
rule_files: [../monitoring/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a standby raises nothing, and neither does a short fault
    interval: 1m
    input_series:
      - {series: 'up{job="mcastd",instance="a"}', values: 1x10}
      - {series: 'up{job="mcastd",instance="b"}', values: 1x10}
      - {series: 'up{job="other",instance="c"}', values: 0x10}
      - {series: 'mcastd_active{job="mcastd",instance="a"}', values: 1x9 0}
      - {series: 'mcastd_active{job="mcastd",instance="b"}', values: 0x10}
      - {series: 'mcastd_unserved_receivers{job="mcastd",instance="a"}', values: 0x8 1 0}
      - {series: 'mcastd_unserved_receivers{job="mcastd",instance="b"}', values: 5x10}
      - {series: 'mcastd_disconnected_switches{job="mcastd",instance="b"}', values: 1x10}
      - {series: 'mcastd_gone_switches{job="mcastd",instance="b"}', values: 1x10}
      - {series: 'mcastd_lost_links{job="mcastd",instance="b"}', values: 1x10}
      - {series: 'mcastd_refused_streams{job="mcastd",instance="b"}', values: 1x10}
      - {series: 'mcastd_max_link_measured_ratio{job="mcastd",instance="a"}', values: 0.94x10}
      - {series: 'mcastd_max_link_measured_ratio{job="mcastd",instance="b"}', values: 1x10}
      - {series: 'mcastd_config_last_reload_successful{job="mcastd",instance="a"}', values: 1x10}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[10m])', eval_time: 10m, exp_samples: []}

  - name: a standby masks nothing, and a takeover interrupts no alert
    interval: 1m
    input_series:
      - {series: 'mcastd_active{job="mcastd",instance="a"}', values: 1x9 0}
      - {series: 'mcastd_active{job="mcastd",instance="b"}', values: 0x9 1}
      - {series: 'mcastd_unserved_receivers{job="mcastd",instance="a"}', values: 2x9 0}
      - {series: 'mcastd_unserved_receivers{job="mcastd",instance="b"}', values: 0x9 2}
    alert_rule_test:
      - {alertname: McastdReceiverUnserved, eval_time: 9m, exp_alerts: &unserved [{
          exp_labels: {job: mcastd, severity: critical},
          exp_annotations: {summary: "Receivers that do not get their group: 2", description: "Run 'mcastd groups' for the receivers and the causes."}}]}
      - {alertname: McastdReceiverUnserved, eval_time: 10m, exp_alerts: *unserved}

  - name: each network has its own faults
    interval: 1m
    input_series:
      - {series: 'up{job="mcastd-down",instance="a"}', values: 0x10}
      - {series: 'up{job="mcastd-down",instance="b"}', values: 0x10}
      - {series: 'up{job="mcastd-standbys",instance="a"}', values: 1x10}
      - {series: 'up{job="mcastd-standbys",instance="b"}', values: 0x10}
      - {series: 'mcastd_active{job="mcastd-standbys",instance="a"}', values: 0x10}
      - {series: 'up{job="mcastd-1",instance="a"}', values: 1x10}
      - {series: 'up{job="mcastd-1",instance="b"}', values: 0x10}
      - {series: 'mcastd_active{job="mcastd-1",instance="a"}', values: 1x10}
      - {series: 'mcastd_disconnected_switches{job="mcastd-1",instance="a"}', values: 1x10}
      - {series: 'mcastd_gone_switches{job="mcastd-1",instance="a"}', values: 0x10}
      - {series: 'mcastd_lost_links{job="mcastd-1",instance="a"}', values: 2x10}
      - {series: 'mcastd_active{job="mcastd-2",instance="a"}', values: 1x10}
      - {series: 'mcastd_disconnected_switches{job="mcastd-2",instance="a"}', values: 0x10}
      - {series: 'mcastd_gone_switches{job="mcastd-2",instance="a"}', values: 1x10}
      - {series: 'mcastd_refused_streams{job="mcastd-2",instance="a"}', values: 1x10}
      - {series: 'mcastd_config_last_reload_successful{job="mcastd-2",instance="a"}', values: 0x10}
    promql_expr_test:
      - expr: count by (alertname, job, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {value: 1, labels: '{alertname="McastdNoActiveDaemon",job="mcastd-down"}'}
          - {value: 1, labels: '{alertname="McastdNoActiveDaemon",job="mcastd-standbys"}'}
          - {value: 1, labels: '{alertname="McastdDaemonDown",job="mcastd-1",instance="b"}'}
          - {value: 1, labels: '{alertname="McastdSwitchLost",job="mcastd-1"}'}
          - {value: 1, labels: '{alertname="McastdLinkLost",job="mcastd-1"}'}
          - {value: 1, labels: '{alertname="McastdSwitchLost",job="mcastd-2"}'}
          - {value: 1, labels: '{alertname="McastdStreamRefused",job="mcastd-2"}'}
          - {value: 1, labels: '{alertname="McastdConfigRefused",job="mcastd-2",instance="a"}'}

  - name: the targets themselves are gone
    interval: 1m
    input_series:
      - {series: 'up{job="mcastd",instance="a"}', values: 1x3 stale}
      - {series: 'mcastd_active{job="mcastd",instance="a"}', values: 1x3 stale}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 3m, exp_samples: []}
      - {expr: ALERTS, eval_time: 5m, exp_samples: [{value: 1, labels: 'ALERTS{alertname="McastdNoActiveDaemon",alertstate="firing",severity="critical"}'}]}

  - name: a link is full by its traffic or by its reservations, and a port with no series by the maximum
    interval: 1m
    input_series:
      - {series: 'mcastd_active{job="mcastd",instance="a"}', values: 1x10}
      - {series: 'mcastd_max_link_measured_ratio{job="mcastd",instance="a"}', values: 0.96x10}
      - {series: 'mcastd_link_capacity_bytes_per_second{job="mcastd",instance="a",from="s1:2",to="s2:2"}', values: 100x10}
      - {series: 'mcastd_link_measured_bytes_per_second{job="mcastd",instance="a",from="s1:2",to="s2:2"}', values: 96x10}
      - {series: 'mcastd_link_capacity_bytes_per_second{job="mcastd",instance="a",from="s2:2",to="s1:2"}', values: 100x10}
      - {series: 'mcastd_link_measured_bytes_per_second{job="mcastd",instance="a",from="s2:2",to="s1:2"}', values: 94x10}
      - {series: 'mcastd_link_reserved_bytes_per_second{job="mcastd",instance="a",from="s2:2",to="s1:2"}', values: 94x10}
      - {series: 'mcastd_link_capacity_bytes_per_second{job="mcastd",instance="a",from="host",to="s1:1"}', values: 100x10}
      - {series: 'mcastd_link_reserved_bytes_per_second{job="mcastd",instance="a",from="host",to="s1:1"}', values: 100x10}
      - {series: 'mcastd_active{job="mcastd-2",instance="a"}', values: 1x10}
      - {series: 'mcastd_max_link_measured_ratio{job="mcastd-2",instance="a"}', values: 0.97x10}
    alert_rule_test:
      - {alertname: McastdLinkFull, eval_time: 4m, exp_alerts: []}
      - alertname: McastdLinkFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: mcastd, from: "s1:2", to: "s2:2", severity: warning}
            exp_annotations: {summary: "The link from s1:2 to s2:2 is 96% full", description: &load "Run 'mcastd topology' for what is reserved and measured on each link."}
          - exp_labels: {job: mcastd, from: host, to: "s1:1", severity: warning}
            exp_annotations: {summary: "The link from host to s1:1 is 100% full", description: *load}
          - exp_labels: {job: mcastd-2, severity: warning}
            exp_annotations: {summary: "A port is 97% full", description: *load}
