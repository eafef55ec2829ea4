"""The services that a configuration asks for."""

from controller.services.service import Service, ServiceContext


def shop_floor_services(context: ServiceContext) -> list[Service]:
    """Only what is switched on is imported, since production waits for this."""
    services: list[Service] = []
    publisher = None
    if context.config.mqtt.host is not None:
        from controller.services.mqtt.publisher import MqttPublisher

        publisher = MqttPublisher(context)
        services.append(publisher)
    if context.config.page.enabled:
        from controller.services.metrics import Metrics
        from controller.services.page.server import PageServer

        metrics = Metrics(context)
        if publisher is not None:
            metrics.watch_mqtt(lambda: publisher.connected)
        services.append(PageServer(context, metrics))
    return services
