"""The services that a configuration asks for."""

from controller.services.service import Service, Station


def shop_floor_services(station: Station) -> list[Service]:
    """Only what is switched on is imported, since production waits for this."""
    services: list[Service] = []
    publisher = None
    if station.config.mqtt.host is not None:
        from controller.services.mqtt.publisher import MqttPublisher

        publisher = MqttPublisher(station)
        services.append(publisher)
    if station.config.page.enabled:
        from controller.services.metrics import Metrics
        from controller.services.page.server import PageServer

        metrics = Metrics(station)
        if publisher is not None:
            metrics.watch_mqtt(lambda: publisher.connected)
        services.append(PageServer(station, metrics))
    return services
