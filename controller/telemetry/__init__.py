"""What factory systems get from the daemon: Prometheus metrics and MQTT messages."""
