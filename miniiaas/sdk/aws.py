"""What AWS's own clients need to reach one project."""

from msgspec import Struct

from miniiaas.sdk import lookup
from miniiaas.sdk.azure import cacert_of
from miniiaas.sdk.config import Config
from miniiaas.sdk.errors import ConfigError
from miniiaas.sdk.session import ANY, Session


class AwsProfile(Struct, frozen=True, kw_only=True):
    """The fields have their names in AWS's `config` file."""

    aws_access_key_id: str
    aws_secret_access_key: str
    endpoint_url: str
    region: str = "us-east-1"
    ca_bundle: str | None = None

    def section(self, name: str = "default") -> str:
        """For that file."""
        if not name or not all(c.isalnum() or c in "_-.@+" for c in name):
            raise ConfigError("A profile's name has letters, digits and characters of _-.@+")
        settings = {field: getattr(self, field) for field in self.__struct_fields__}
        lines = [
            "[default]" if name == "default" else f"[profile {name}]",
            *(f"{field} = {value}" for field, value in settings.items() if value),
            *("s3 =", "    signature_version = s3v4", "    addressing_style = path"),
        ]
        return "\n".join(lines) + "\n"


async def profile(session: Session, config: Config, project: str | None) -> AwsProfile:
    project_id = (await lookup.project_scope(session, project)).id
    path = f"/v3/users/{(await session.claims(ANY))['user']['id']}/credentials/OS-EC2"
    own = [
        key for key in await session.get(ANY, path, "credentials") if key["tenant_id"] == project_id
    ]
    if not own:
        own = [(await session.call(ANY, "POST", path, {"tenant_id": project_id}))["credential"]]
    return AwsProfile(
        aws_access_key_id=own[0]["access"],
        aws_secret_access_key=own[0]["secret"],
        endpoint_url=session.wire.url,
        ca_bundle=cacert_of(config),
    )
