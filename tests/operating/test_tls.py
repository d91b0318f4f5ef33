import asyncio
import socket
import ssl
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest
import yaml

from miniiaas import sdk
from miniiaas.host import certificates, listening, tls
from miniiaas.settings import Settings
from storage.errors import UnusableError
from tests.support.client import Client, trusting
from tests.support.manual import Shell
from tests.support.servers import ProcessServer, ThreadServer, eventually
from tests.support.world import World

DAY = 24 * 3600


def presented(server, name="localhost", cacert=None):
    context = trusting(cacert or server.cacert)
    context.verify_flags |= 0x200000  # whatever the time: the server's clock may be ahead
    with (
        socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 10) as plain,
        context.wrap_socket(plain, server_hostname=name) as link,
    ):
        return link.getpeercert()["serialNumber"]


def entry(server):
    return yaml.safe_load((server.folder / "clouds.yaml").read_text())["clouds"]["admin"]


def test_a_generated_certificate_is_kept_and_renewed_under_one_authority(tmp_path, monkeypatch):
    monkeypatch.setattr(tls, "REVIEW_SECONDS", 0.02)
    with ThreadServer(tmp_path, tls=True) as server:
        authority, first = server.cacert.read_bytes(), presented(server)
        server.restart()
        assert {presented(server, name) for name in ("localhost", "127.0.0.1", "::1")} == {first}
        with pytest.raises(ssl.SSLCertVerificationError):
            presented(server, "cloud.example")
    with ThreadServer(tmp_path, tls=True, public_url="https://cloud.example") as server:
        second = presented(server, "cloud.example")
        server.advance(61 * DAY)
        eventually(lambda: presented(server) != second)
        assert presented(server, "127.0.0.1") != second
        assert server.cacert.read_bytes() == authority
    assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}


def test_a_given_certificate_is_served_and_a_bad_one_is_named(tmp_path):
    pair = certificates.generated(tmp_path / "given", {"127.0.0.1"}, datetime.now(UTC))
    authority, data = str(pair.with_name("ca.pem")), tmp_path / "data"
    with ThreadServer(data, tls=True):
        pass
    with ThreadServer(data, tls_cert=str(pair)) as server:
        assert entry(server)["cacert"] is None
    with ThreadServer(data, tls_cert=str(pair), tls_ca=authority) as server:
        assert entry(server)["cacert"] == authority
        Client(server).get("/healthz").expect(200)
    (tmp_path / "junk").write_text("junk")
    for cert, key, cause in [
        (pair, pair.with_name("ca.key"), "mismatch"),
        (pair, tmp_path / "junk", "junk cannot be the key"),
        (pair, tmp_path / "absent", "absent: No such file"),
        (tmp_path / "junk", pair, "junk holds no certificate"),
    ]:
        with pytest.raises(UnusableError, match=cause):
            ThreadServer(data, tls_cert=str(cert), tls_key=str(key)).start()


async def test_the_sdk_works_over_tls_from_the_file_that_the_server_keeps(tmp_path):
    await asyncio.to_thread(lambda: ThreadServer(tmp_path).start().stop())
    with ThreadServer(tmp_path, tls=True) as server:
        config = sdk.Config.load("admin", {"OS_CLIENT_CONFIG_FILE": str(tmp_path / "clouds.yaml")})
        assert (config.auth_url, config.cacert) == (f"{server.url}/v3", str(server.cacert))
        async with sdk.AsyncClient(config) as cloud:
            await cloud.images.upload("disk", bytes(3_000_000))
            await cloud.servers.create("web", image="disk", flavor="m1.tiny")
            async with await cloud.servers.console("web") as console:
                await console.write(b"typed")
                while b"typed" not in (said := await console.read(timeout=30)):
                    assert said
        doubting = sdk.Config(auth_url=config.auth_url, token="any")
        async with sdk.AsyncClient(doubting) as cloud:
            with pytest.raises(sdk.UnreachableError, match=r"not trusted.*cacert"):
                await cloud.images.list()


@pytest.mark.slow
def test_both_command_lines_work_over_tls(tmp_path):
    with ProcessServer(tmp_path / "data", "--tls") as server, Shell(tmp_path, server) as shell:
        World(server).operator.get("/metrics").expect(200)
        shell.run(
            """export OS_CLOUD=admin
            head -c 3000000 /dev/urandom > file
            openstack container create c
            openstack object create c file
            openstack server list
            miniiaas object download c file --to copy
            cmp file copy"""
        )
    assert "ERROR" not in server.log.read_text()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "0", "192.0.2.1"])
def test_plain_http_beyond_loopback_is_refused_unless_allowed(tmp_path, monkeypatch, host):
    monkeypatch.delattr(listening, "bind")
    with pytest.raises(UnusableError, match="--allow-plain-http"):
        ThreadServer(tmp_path / "data", host=host).start()
    assert not (tmp_path / "data").exists()
    for way in ({"tls": True}, {"tls_cert": "given.pem"}, {"allow_plain_http": True}):
        assert not listening.permitted_address(Settings(host=host, **way)).is_loopback
    assert listening.permitted_address(Settings(host="127.0.0.2")).is_loopback
