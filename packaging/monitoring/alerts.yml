# Prometheus's alert rules for mcastd. Each job whose name starts with "mcastd" is one network.
# Only the active daemon's figures count, and no alert about the network names a daemon, so one lasts through a takeover.
groups:
  - name: mcastd
    rules:
      - alert: McastdNoActiveDaemon
        # The second half is for targets that service discovery has taken away.
        expr: |
          (count by (job) (up{job=~"mcastd.*"}) unless on (job) mcastd_active == 1)
          or (absent(mcastd_active == 1) unless on () up{job=~"mcastd.*"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No mcastd is active
          description: Every daemon is down, a standby, or cannot be scraped. Streams keep flowing, but joins, new senders and repairs wait. Run 'mcastd status' on each.

      - alert: McastdDaemonDown
        expr: up{job=~"mcastd.*"} == 0 and on (job) mcastd_active == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer"
          description: Another daemon is active, and this one may be unable to take over.

      - alert: McastdReceiverUnserved
        expr: max by (job) (mcastd_unserved_receivers and on (job, instance) mcastd_active == 1) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Receivers that do not get their group: {{ $value }}"
          description: Run 'mcastd groups' for the receivers and the causes.

      - alert: McastdSwitchLost
        expr: max by (job) ((mcastd_disconnected_switches + mcastd_gone_switches) and on (job, instance) mcastd_active == 1) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Switches that are disconnected or gone: {{ $value }}"
          description: Run 'mcastd status' for their names, and 'mcastd forget' for one that was removed on purpose.

      - alert: McastdLinkLost
        expr: max by (job) (mcastd_lost_links and on (job, instance) mcastd_active == 1) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Link directions that are down: {{ $value }}"
          description: Run 'mcastd status' for their names, and 'mcastd forget' for one that was removed on purpose.

      - alert: McastdLinkFull
        # The last case is a port that has no series of its own.
        expr: |
          max by (job, from, to) (
            (
              mcastd_link_measured_bytes_per_second / mcastd_link_capacity_bytes_per_second >= 0.95
              or mcastd_link_reserved_bytes_per_second / mcastd_link_capacity_bytes_per_second >= 0.95
              or (
                (mcastd_max_link_measured_ratio >= 0.95 or mcastd_max_link_reserved_ratio >= 0.95)
                unless on (job, instance) (
                  mcastd_link_measured_bytes_per_second / mcastd_link_capacity_bytes_per_second >= 0.95
                  or mcastd_link_reserved_bytes_per_second / mcastd_link_capacity_bytes_per_second >= 0.95
                )
              )
            ) and on (job, instance) mcastd_active == 1
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ if $labels.from }}The link from {{ $labels.from }} to {{ $labels.to }}{{ else }}A port{{ end }} is {{ $value | humanizePercentage }} full"
          description: Run 'mcastd topology' for what is reserved and measured on each link.

      - alert: McastdStreamRefused
        expr: max by (job) (mcastd_refused_streams and on (job, instance) mcastd_active == 1) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Streams for which a link has no room: {{ $value }}"
          description: Run 'mcastd groups' for the full links, and the streams that fill them.

      - alert: McastdConfigRefused
        expr: mcastd_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The daemon at {{ $labels.instance }} has refused its configuration file"
          description: It runs on the earlier one, and would not start again. Run 'mcastd check' for the mistakes.
