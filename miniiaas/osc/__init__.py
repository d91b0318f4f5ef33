"""The `openstack` plugin. Every run of `openstack` imports this module, so it imports nothing."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from argparse import ArgumentParser

    from miniiaas.sdk import Client

API_NAME = "sid"
API_VERSION_OPTION = "os_sid_api_version"
API_VERSIONS = ("1",)
DEFAULT_API_VERSION = "1"


def make_client(instance: Any) -> "Client":
    """From the token that `openstack` logged in for; the SDK gets the other scopes with it."""
    from miniiaas.sdk import Client, Config

    config = Config(
        auth_url=instance.auth.auth_url,
        token=instance.auth_ref.auth_token,
        cacert=instance.cacert,
        verify=bool(instance.verify),
    )
    return Client(config)


def build_option_parser(parser: "ArgumentParser") -> "ArgumentParser":
    return parser
