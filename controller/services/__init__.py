"""What the shop floor gets from the daemon: the operator page, metrics and MQTT."""
