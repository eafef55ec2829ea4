"""What the control loop hands on to storage and the services: ticks, events and its timing."""
