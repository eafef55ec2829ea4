"""The side process: storage, the console and the services, away from the control loop."""
