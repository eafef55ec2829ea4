# Prometheus alert rules for daemons that are scraped as the job "sparkout".
# The thresholds are starting points. After changing one: promtool test rules alerts.test.yml
groups:
  - name: sparkout
    rules:
      - alert: SparkoutDown
        expr: up{job="sparkout"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The daemon does not answer."
      - alert: SparkoutLoopSilent
        expr: sparkout_loop_silence_seconds > 5
        labels: {severity: critical}
        annotations:
          summary: "The control loop hangs."
      - alert: SparkoutLinkDown
        expr: sparkout_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The PLC does not answer."
      - alert: SparkoutHalted
        expr: sparkout_fault_active == 1 and ignoring (fault, mode) sparkout_mode{mode="halted"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Halted by {{ $labels.fault }} until it is acknowledged."
      - alert: SparkoutBlocked
        expr: sparkout_fault_active == 1 and ignoring (fault, mode) sparkout_mode{mode="inhibited"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Waiting for {{ $labels.fault }} to clear."
      - alert: SparkoutOutOfTolerance
        expr: increase(sparkout_rings_out_of_tolerance_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The gauge measured a ring outside the size tolerance."
      - alert: SparkoutManyNotGood
        expr: >
          sum without (verdict) (increase(sparkout_rings_total{verdict!="good"}[30m])) > 2
          > 0.05 * sum without (verdict) (increase(sparkout_rings_total[30m]))
        labels: {severity: warning}
        annotations:
          summary: "More than one ring in twenty is not good."
      - alert: SparkoutLoopLate
        expr: >
          rate(sparkout_loop_skipped_ticks_total[5m])
          > 0.05 * (rate(sparkout_loop_ticks_total[5m]) + rate(sparkout_loop_skipped_ticks_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "More than one tick in twenty is skipped."
      - alert: SparkoutDiskLow
        expr: sparkout_data_free_bytes < 1e9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Under 1 GB is free; production stops when the disk is full."
      - alert: SparkoutMqttDown
        expr: sparkout_mqtt_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The MQTT broker is not connected; records wait in the part log."
