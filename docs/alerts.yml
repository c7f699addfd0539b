# Prometheus alert rules for tmcache. Name this file under rule_files.
groups:
  - name: tmcache
    rules:
      - alert: TmcacheDown
        # Past the first hour, the alert keeps itself firing for as long as the scrapes fail.
        expr: >
          max by (job, instance) (
            max_over_time(tmcache_build_info[1h]) or ALERTS{alertname="TmcacheDown"} and on (job, instance) up == 0
          ) unless on (job, instance) tmcache_build_info
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has stopped answering scrapes."
      - alert: TmcachePartitionFailed
        expr: increase(tmcache_partition_restarts_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} lost the items of a partition. The log has the stack trace."
      - alert: TmcacheRejectsConnections
        expr: increase(memcached_connections_rejected_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns clients away. Raise max_connections."
      - alert: TmcacheMemoryRefused
        expr: increase(tmcache_memory_refusals_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} was refused memory, and evicts below its limit. Lower memory, or raise the limit on the process."
      - alert: TmcacheClosesStalledClients
        expr: increase(tmcache_buffer_kicks_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} closes clients that stall. Look for them, or raise buffer_memory."
      - alert: TmcacheDropsHolds
        expr: increase(tmcache_holds_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} ends holds early. Raise max_holds."
      - alert: TmcacheFlashFails
        expr: increase(tmcache_flash_write_errors_total[15m]) + increase(tmcache_flash_read_errors_total[15m]) + increase(tmcache_flash_bad_records_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has errors on its flash file. Check the drive and its free space."
      - alert: TmcacheNeedsMemory
        expr: tmcache_advisor_memory_gain_ratio{scale="2"} > 0.1
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} would hit ten points more with twice the memory."
