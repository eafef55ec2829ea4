# promtool test rules deploy/alerts.test.yml
# Each alert must fire for the machine that is ill, and not for the one that is well.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="sparkout",instance="well"}', values: 1x20}
      - {series: 'up{job="sparkout",instance="ill"}', values: 0x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutDown
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: critical}
            exp_annotations: {summary: "The daemon does not answer."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_loop_silence_seconds{job="sparkout",instance="well"}', values: 0.05x20}
      - {series: 'sparkout_loop_silence_seconds{job="sparkout",instance="ill"}', values: 0+60x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutLoopSilent
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: critical}
            exp_annotations: {summary: "The control loop hangs."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_link_up{job="sparkout",instance="well"}', values: 1x19 0}
      - {series: 'sparkout_link_up{job="sparkout",instance="ill"}', values: 0x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutLinkDown
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: critical}
            exp_annotations: {summary: "The PLC does not answer."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_fault_active{job="sparkout",instance="well",fault="no_ring"}', values: 1x20}
      - {series: 'sparkout_fault_active{job="sparkout",instance="ill",fault="no_ring"}', values: 1x20}
      - {series: 'sparkout_mode{job="sparkout",instance="well",mode="halted"}', values: 0x20}
      - {series: 'sparkout_mode{job="sparkout",instance="ill",mode="halted"}', values: 1x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutHalted
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: critical, fault: no_ring}
            exp_annotations: {summary: "Halted by no_ring until it is acknowledged."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_fault_active{job="sparkout",instance="well",fault="plc_trip"}', values: 0x20}
      - {series: 'sparkout_fault_active{job="sparkout",instance="ill",fault="plc_trip"}', values: 1x20}
      - {series: 'sparkout_mode{job="sparkout",instance="well",mode="inhibited"}', values: 1x20}
      - {series: 'sparkout_mode{job="sparkout",instance="ill",mode="inhibited"}', values: 1x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutBlocked
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: critical, fault: plc_trip}
            exp_annotations: {summary: "Waiting for plc_trip to clear."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_rings_out_of_tolerance_total{job="sparkout",instance="well"}', values: 3x20}
      - {series: 'sparkout_rings_out_of_tolerance_total{job="sparkout",instance="ill"}', values: 0x10 1x9}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutOutOfTolerance
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: critical}
            exp_annotations: {summary: "The gauge measured a ring outside the size tolerance."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_rings_total{job="sparkout",instance="well",verdict="good"}', values: 0+30x20}
      - {series: 'sparkout_rings_total{job="sparkout",instance="ill",verdict="good"}', values: 0+10x20}
      - {series: 'sparkout_rings_total{job="sparkout",instance="well",verdict="reject"}', values: 0+1x20}
      - {series: 'sparkout_rings_total{job="sparkout",instance="ill",verdict="reject"}', values: 0+1x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutManyNotGood
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: warning}
            exp_annotations: {summary: "More than one ring in twenty is not good."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_loop_ticks_total{job="sparkout",instance="well"}', values: 0+29000x20}
      - {series: 'sparkout_loop_ticks_total{job="sparkout",instance="ill"}', values: 0+27000x20}
      - {series: 'sparkout_loop_skipped_ticks_total{job="sparkout",instance="well"}', values: 0+1000x20}
      - {series: 'sparkout_loop_skipped_ticks_total{job="sparkout",instance="ill"}', values: 0+3000x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutLoopLate
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: warning}
            exp_annotations: {summary: "More than one tick in twenty is skipped."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_data_free_bytes{job="sparkout",instance="well"}', values: 2000000000x20}
      - {series: 'sparkout_data_free_bytes{job="sparkout",instance="ill"}', values: 500000000x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutDiskLow
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: warning}
            exp_annotations: {summary: "Under 1 GB is free; production stops when the disk is full."}
  - interval: 1m
    input_series:
      - {series: 'sparkout_mqtt_up{job="sparkout",instance="well"}', values: 1x15 0x4}
      - {series: 'sparkout_mqtt_up{job="sparkout",instance="ill"}', values: 0x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: SparkoutMqttDown
        exp_alerts:
          - exp_labels: {job: sparkout, instance: ill, severity: warning}
            exp_annotations: {summary: "The MQTT broker is not connected; records wait in the part log."}
