rule_files: [../../../docs/alerts.yml]
evaluation_interval: 1m
tests:
  - name: an outage of five hours
    interval: 1m
    input_series:
      - {series: 'tmcache_build_info{job="cache", instance="a", version="1"}', values: "1x9 stale _x300 1x20"}
      - {series: 'up{job="cache", instance="a"}', values: "1x9 0x300 1x20"}
      - {series: 'up{job="other", instance="b"}', values: "0x330"}
    alert_rule_test:
      - {eval_time: 9m, alertname: TmcacheDown}
      - eval_time: 15m
        alertname: TmcacheDown
        exp_alerts: &down
          - exp_labels: {severity: critical, job: cache, instance: a}
            exp_annotations: {summary: a has stopped answering scrapes.}
      - {eval_time: 300m, alertname: TmcacheDown, exp_alerts: *down}
      - {eval_time: 315m, alertname: TmcacheDown}
  - name: a server that is taken out of service
    interval: 1m
    input_series:
      - {series: 'tmcache_build_info{job="cache", instance="a", version="1"}', values: "1x9 stale"}
      - {series: 'up{job="cache", instance="a"}', values: "1x9 stale"}
    alert_rule_test:
      - {eval_time: 80m, alertname: TmcacheDown}
  - name: errors on flash
    interval: 1m
    input_series:
      - {series: 'tmcache_flash_write_errors_total{instance="a"}', values: "0x9 1x40"}
      - {series: 'tmcache_flash_read_errors_total{instance="a"}', values: "0x50"}
      - {series: 'tmcache_flash_bad_records_total{instance="a"}', values: "0x50"}
    alert_rule_test:
      - {eval_time: 9m, alertname: TmcacheFlashFails}
      - eval_time: 12m
        alertname: TmcacheFlashFails
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a has errors on its flash file. Check the drive and its free space.}
      - {eval_time: 40m, alertname: TmcacheFlashFails}
