"""The services that a configuration asks for."""

from controller.daemon.service import Service, Station


def shop_floor_services(station: Station) -> list[Service]:
    """Only what is switched on is imported, since production waits for this."""
    services: list[Service] = []
    publisher = None
    if station.config.mqtt.host is not None:
        from controller.telemetry.mqtt import MqttPublisher

        publisher = MqttPublisher(station)
        services.append(publisher)
    if station.config.page.enabled:
        from controller.page.server import PageServer
        from controller.telemetry.metrics import Metrics

        metrics = Metrics(station)
        if publisher is not None:
            metrics.watch_mqtt(lambda: publisher.connected)
        services.append(PageServer(station, metrics))
    return services
