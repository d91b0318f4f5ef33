"""The settings with which Azure's own SDKs reach this cloud."""

import uuid
from pathlib import Path

from msgspec import Struct

from miniiaas.sdk import lookup
from miniiaas.sdk.config import Config
from miniiaas.sdk.errors import ConfigError
from miniiaas.sdk.session import ANY, Session
from miniiaas.sdk.wire import path


class AzureSettings(Struct, frozen=True, kw_only=True):
    url: str  # the authority, and Resource Manager's `base_url`
    tenant_id: str  # which is the subscription's id too
    client_id: str | None
    client_secret: str | None
    cacert: str | None

    def __repr__(self) -> str:
        return f"AzureSettings(url={self.url!r}, tenant_id={self.tenant_id!r}, ...)"

    def environment(self) -> dict[str, str]:
        values = {
            "AZURE_AUTHORITY_HOST": self.url,
            "AZURE_RESOURCE_MANAGER_URL": self.url,
            "AZURE_TENANT_ID": self.tenant_id,
            "AZURE_SUBSCRIPTION_ID": self.tenant_id,
            "AZURE_CLIENT_ID": self.client_id,
            "AZURE_CLIENT_SECRET": self.client_secret,
            "REQUESTS_CA_BUNDLE": self.cacert,
        }
        return {name: value for name, value in values.items() if value}


def _guid(id: str) -> str:
    return str(uuid.UUID(id)) if lookup.is_id(id) else id


def cacert_of(config: Config) -> str | None:
    """For a program that runs in another folder."""
    return config.cacert and str(Path(config.cacert).expanduser().absolute())


async def settings(
    session: Session,
    config: Config,
    sid: str | None,
    new_credential: str | None,
    project: str | None,
) -> AzureSettings:
    if not (url := session.wire.url).startswith("https://"):
        raise ConfigError("Azure's SDKs need TLS: start the cloud with `miniiaas serve --tls`.")
    claims = await session.claims(ANY)
    user = claims["user"]
    directory = await lookup.sid_id(session, sid) if sid else user["domain"]["id"]
    id = claims.get("application_credential", {}).get("id")
    secret = config.application_credential_secret
    if new_credential:
        target = path("/v3/users/{}/application_credentials", user["id"])
        body = {"application_credential": {"name": new_credential}}
        scope = await lookup.project_scope(session, project)
        made = (await session.call(scope, "POST", target, body))["application_credential"]
        id, secret = made["id"], made["secret"]
    return AzureSettings(
        url=url,
        tenant_id=_guid(directory),
        client_id=id and _guid(id),
        client_secret=secret,
        cacert=cacert_of(config),
    )
