"""Whether each link has what it needs to log in."""

from collections.abc import Iterator

from config.mqtt import MqttLink
from config.opcua import OpcUaLink
from config.site import Site
from drivers.mqtt.credentials import load_credentials
from drivers.opcua import require_asyncua
from drivers.secret_files import is_hidden


def check_credentials(site: Site) -> Iterator[str]:
    """Raise `InputError` for a file that cannot be used. Name those that cannot be checked."""
    for name, link in site.links.items():
        if not isinstance(link, MqttLink | OpcUaLink):
            continue
        if isinstance(link, OpcUaLink):
            require_asyncua(name)
        if hidden := list(filter(is_hidden, link.secret_files)):
            yield f"links.{name}: {hidden[0]} exists only for the service, so it is not checked"
        elif isinstance(link, MqttLink):
            load_credentials(name, link)
        else:
            from drivers.opcua import security

            security.load_credentials(name, link)
