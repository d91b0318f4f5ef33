import asyncio
import io
from dataclasses import replace

import pytest

from miniiaas import sdk
from miniiaas.sdk import session
from services.identity import tokens


@pytest.fixture
def logins(world, monkeypatch):
    """Counts what the cloud is asked to issue."""
    assert world.cps
    counts = {"log_in": 0, "rescope": 0}

    def counted(name, issue):
        def wrapper(*arguments):
            counts[name] += 1
            return issue(*arguments)

        return wrapper

    for name in counts:
        monkeypatch.setattr(tokens, name, counted(name, getattr(tokens, name)))
    return counts


async def test_many_calls_share_one_login_also_when_it_ends(server, world, config_of, logins):
    async with sdk.AsyncClient(config_of(world.cps.analyst)) as cloud:
        for expected in (1, 2):
            await asyncio.gather(*(cloud.containers.create(f"c{n}") for n in range(10)))
            assert logins == {"log_in": expected, "rescope": expected}
            server.advance(3601)


def test_a_login_is_renewed_before_it_ends(world, connect, logins, monkeypatch):
    monkeypatch.setattr(session, "_RENEWED_AT", 0)
    cloud = connect(world.cps.analyst)
    assert cloud.whoami().expires_at < cloud.whoami().expires_at
    assert logins["log_in"] == 2


def test_a_wrong_password_is_tried_once(world, connect, config_of, logins):
    with pytest.raises(sdk.UnauthenticatedError) as caught:
        connect(replace(config_of(world.cps.analyst), password="wrong")).whoami()
    assert (caught.value.reason, caught.value.status) == ("wrong_credentials", 401)
    assert logins["log_in"] == 1
    assert connect(world.cps.analyst).whoami().scope_name == "CPS/soc"


def test_a_stream_is_untouched_when_its_token_is_refused(server, analyst):
    server.advance(3601)
    analyst.objects.upload("logs", "a", io.BytesIO(b"x" * 1_000_000))
    assert analyst.objects.read("logs", "a") == b"x" * 1_000_000


def test_a_stream_cut_short_by_revocation_is_not_replayed(world, analyst):
    async def source():
        yield b"first"
        user = world.cps.analyst  # setting the same password ends the tokens, and allows new ones
        world.operator.patch(f"/v3/users/{user.id}", {"user": {"password": user.password}}).ok()
        yield b"second"

    with pytest.raises((sdk.UnauthenticatedError, sdk.UnreachableError)):
        analyst.objects.upload("logs", "a", source())
    assert list(analyst.objects.list("logs")) == []


def test_a_bare_token_is_rescoped_until_it_ends(server, world, connect):
    assert world.sip
    cloud = connect(sdk.Config(auth_url=server.url, token=world.cps.admin.at_work.token))
    assert cloud.whoami().scope_name == "CPS/soc"
    assert cloud.sips.update("incident-7", description="phishing").description == "phishing"
    server.advance(3601)
    with pytest.raises(sdk.UnauthenticatedError):
        cloud.whoami()


def test_no_cloud_and_the_wrong_address_are_told_apart(server, world, connect, config_of):
    config = config_of(world.cps.analyst)
    with pytest.raises(sdk.NotFoundError, match="does not support that path"):
        connect(replace(config, auth_url=f"{server.url}/identity")).whoami()
    with pytest.raises(sdk.NotFoundError, match="no role on the project nowhere"):
        connect(replace(config, project_name="nowhere")).whoami()
    cloud = connect(config)
    assert cloud.whoami().roles == ["member", "reader"]
    server.stop()
    with pytest.raises(sdk.UnreachableError, match="No cloud answers"):
        cloud.whoami()
    server.start()
    assert cloud.whoami().user == "analyst@CPS"


def test_an_application_credential_logs_in_from_clouds_yaml(server, world, connect, tmp_path):
    analyst, path = world.cps.analyst, tmp_path / "clouds.yaml"
    body = {"application_credential": {"name": "ci", "secret": "007"}}
    made = analyst.at_work.post(f"/v3/users/{analyst.id}/application_credentials", body)
    by_id = f"application_credential_id: {made.json['application_credential']['id']}"
    by_name = "application_credential_name: ci, username: analyst, user_domain_name: CPS"
    environ = {"OS_CLIENT_CONFIG_FILE": str(path), "OS_APPLICATION_CREDENTIAL_SECRET": "007"}
    for name, auth in (("id", by_id), ("name", f"{by_name}, project_name: SOC")):
        entry = f"auth_type: v3applicationcredential, auth: {{auth_url: '{server.url}', {auth}}}"
        path.write_text(f"clouds: {{ci: {{{entry}}}}}")
        config = sdk.Config.load("ci", environ)
        connect(config).containers.create(name)
        analyst.at_work.head(analyst.at_work.path(name)).ok()
    with pytest.raises(sdk.ForbiddenError, match="own project"):
        connect(replace(config, project_name="other")).whoami()
