# Prometheus rules. They expect the scrape job to be named "taktd".
groups:
  - name: taktd
    rules:
      - alert: TaktdDown
        expr: up{job="taktd"} == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "taktd at {{ $labels.instance }} does not answer" }
      - alert: TaktdNoLeader
        expr: max(taktd_leader) == 0
        for: 30s
        labels: { severity: page }
        annotations: { summary: "No taktd leads, so no cell releases work; check PostgreSQL and the daemons' logs" }
      - alert: TaktdNoStandby
        expr: taktd_standbys == 0 and taktd_database_shared == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "No standby is ready to take over from {{ $labels.instance }}" }
      - alert: TaktdCannotWrite
        expr: min_over_time(taktd_database_writable[1m]) == 0
        labels: { severity: page }
        annotations: { summary: "taktd cannot write to its database; check the disk" }
      - alert: TaktdCellFaulted
        expr: taktd_cell_faulted == 1
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Cell {{ $labels.cell }} cannot go on; `taktd cell get` says why" }
      # Counted from an operation's last slot. Raise the threshold where a slot takes longer than this.
      - alert: TaktdCellWaiting
        expr: taktd_cell_waiting_seconds > 1800
        labels: { severity: warning }
        annotations: { summary: "Cell {{ $labels.cell }} has waited half an hour for a report or a replan" }
      - alert: TaktdJobsLate
        expr: taktd_late_open_jobs > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "{{ $value }} open jobs in cell {{ $labels.cell }} will be late; `taktd show` lists them" }
      - alert: TaktdMachineUnattended
        expr: taktd_subscribers == 0 and taktd_controller_needed == 1 and on (instance, cell) taktd_cell_paused == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.machine }} in cell {{ $labels.cell }} has work and no controller" }
      - alert: TaktdSubscriberBehind
        expr: taktd_subscriber_lag_events > 1000
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "A subscriber of {{ $labels.machine }} in cell {{ $labels.cell }} is not reading" }
      - alert: TaktdQueueGrowing
        expr: taktd_queued_batches > 100
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Batches reach cell {{ $labels.cell }} faster than it plans them" }
      - alert: TaktdSlowCommits
        expr: histogram_quantile(0.99, rate(taktd_commit_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Commits are slow, and every release waits for one" }
