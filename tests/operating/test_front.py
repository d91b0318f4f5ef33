"""Proxies, and connections that ask for nothing."""

import re
import socket
import ssl
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from miniiaas import settings
from miniiaas.api.front import Front
from miniiaas.host import listening
from services.identity.passwords import FAILURES
from tests.support.client import Client, trusting
from tests.support.servers import ProcessServer, ThreadServer, eventually
from tests.support.terminal import console_url
from tests.support.world import World


def connect(server):
    return socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 10)


def test_the_public_url_is_in_every_link(tmp_path):
    url = settings.load({"public_url": "HTTPS://Cloud.Example:443/v3/"}, {}).public_url
    with ThreadServer(tmp_path, public_url=url) as server:
        home = World(server).cps.analyst.at_work
        paths = ("/v3", "/v3/auth/catalog", "/compute/v2.1/flavors", "/image", "/network")
        said = "".join(home.get(path, headers={"Host": "forged"}).text for path in paths)
        said += console_url(home, home.boot()) + (tmp_path / "clouds.yaml").read_text()
    assert set(re.findall(r"\w+://[^/]+", said)) == {"https://cloud.example", "wss://cloud.example"}


@pytest.mark.parametrize(
    ("peer", "forwarded", "client"),
    [
        ("192.0.2.1", ["192.0.2.9"], "192.0.2.1"),
        ("10.0.0.1", ["192.0.2.9, 192.0.2.1"], "192.0.2.1"),
        ("::ffff:10.0.0.1", ["forged", "192.0.2.1:4711,10.0.0.2"], "192.0.2.1"),
        ("10.0.0.1", ["[2001:DB8::1]:80"], "2001:db8::1"),
        ("10.0.0.1", ["192.0.2.9, unknown"], "10.0.0.1"),
        ("10.0.0.1", [], "10.0.0.1"),
    ],
)
def test_a_client_is_the_nearest_address_that_is_not_a_proxy(peer, forwarded, client):
    assert Front(None, settings.networks("10.0.0.0/8, ::1")).client(peer, forwarded) == client


@pytest.mark.parametrize(("proxies", "from_another"), [("", 429), ("127.0.0.1", 401)])
def test_only_a_trusted_proxy_tells_guessers_apart(tmp_path, caplog, proxies, from_another):
    def guess(forwarded):
        user = {"name": "admin", "domain": {"id": "default"}, "password": "wrong"}
        body = {"auth": {"identity": {"methods": ["password"], "password": {"user": user}}}}
        return Client(server).post("/v3/auth/tokens", body, headers={"X-Forwarded-For": forwarded})

    with ThreadServer(tmp_path, trusted_proxies=proxies) as server:
        statuses = [guess(f"198.51.100.{n}, 192.0.2.1").status for n in range(FAILURES + 1)]
        assert statuses == [401] * FAILURES + [429]
        guess("192.0.2.2").expect(from_another)
    assert caplog.text.count("trusted_proxies") == (not proxies)


def closed(link, drip=b""):
    try:
        link.sendall(drip)
        return not link.recv(1000)
    except (ssl.SSLWantReadError, BlockingIOError):
        return False
    except OSError:
        return True


def test_a_connection_that_asks_for_nothing_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "HANDSHAKE_SECONDS", 2)
    monkeypatch.setattr(listening, "FIRST_REQUEST_SECONDS", 2)
    with ThreadServer(tmp_path, tls=True) as server, ExitStack() as stack:

        def secure():
            link = trusting(server.cacert).wrap_socket(connect(server), server_hostname="localhost")
            link.setblocking(False)
            return stack.enter_context(link)

        working = stack.enter_context(closing(Client(server).connect()))
        working.request("GET", "/healthz")
        assert working.getresponse().read()
        unshaken, silent, dripping = stack.enter_context(connect(server)), secure(), secure()
        unshaken.setblocking(False)
        dripping.sendall(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
        eventually(lambda: closed(dripping, b"x") and closed(silent) and closed(unshaken))
        working.request("GET", "/healthz")
        assert working.getresponse().status == 200


@pytest.mark.slow
def test_dripping_a_later_request_does_not_keep_a_connection(tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "NEXT_REQUEST_SECONDS", 0.3)
    with ThreadServer(tmp_path) as server, connect(server) as link:
        link.sendall(b"HEAD /healthz HTTP/1.1\r\nHost: h\r\n\r\n")
        assert link.recv(1000).startswith(b"HTTP/1.1 200")
        link.sendall(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
        link.setblocking(False)
        eventually(lambda: closed(link, b"x"))


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [[], ["--tls"]])
def test_a_thousand_idle_connections_disturb_nobody(tmp_path, arguments):
    listening.raise_file_limit()
    server = ProcessServer(tmp_path / "data", *arguments)
    server.wrapper = ["prlimit", "--nofile=256:4096"]
    with ExitStack() as idle, server:
        home = World(server).cps.analyst.at_work
        links = [idle.enter_context(connect(server)) for _ in range(1000)]
        home.upload("c", "o").expect(201)
        assert home.get(home.path("c", "o")).body == b"content"
        links[-1].setblocking(False)
        assert not closed(links[-1])
    assert "ERROR" not in server.log.read_text()
