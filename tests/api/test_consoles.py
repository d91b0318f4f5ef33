import aiohttp
import pytest

from tests.support.terminal import Terminal, console_url
from tests.support.world import SERVERS


@pytest.fixture
def sip(world):
    return world.cps.analyst.in_project(world.sip)


@pytest.fixture
def guest(sip):
    return sip.boot()


def echoes(terminal, text="hello"):
    terminal.type(text)
    return terminal.read_until(text) is not None


def works(url, **options):
    with Terminal(url, **options) as terminal:
        return echoes(terminal)


def refusal(url, **options):
    with pytest.raises(aiohttp.WSServerHandshakeError) as refused:
        Terminal(url, **options)
    return refused.value.status


def test_a_ticket_works_once(sip, guest):
    url = console_url(sip, guest)
    assert refusal(url[:-1]) == refusal(url.partition("?")[0]) == 401
    assert works(url)
    assert refusal(url) == 401


def test_a_ticket_expires(server, sip, guest):
    old = console_url(sip, guest)
    server.advance(61)
    assert refusal(old) == 401
    assert works(console_url(sip, guest))


def test_a_ticket_dies_with_its_token(world, sip, guest):
    other = world.cps.analyst.in_project(world.sip)
    revoked, kept = console_url(other, guest), console_url(sip, guest)
    other.delete("/v3/auth/tokens", headers={"X-Subject-Token": other.token}).expect(204)
    assert refusal(revoked) == 401
    assert works(kept)


def test_another_sites_page_cannot_open_a_console(server, sip, guest):
    url = console_url(sip, guest)
    for origin in ("http://elsewhere.example", "http://127.0.0.1:1", "null"):
        assert refusal(url, origin=origin) == 403
    assert works(url, origin=server.url)


def test_a_ticket_reaches_its_own_server_and_is_recorded(world, sip, guest):
    other = sip.boot("other")
    url = sip.act(guest, "os-getSerialConsole", {"type": "serial"}).json["console"]["url"]
    assert works(url)
    logs = [sip.act(id, "os-getConsoleOutput", {}).json["output"] for id in (guest, other)]
    assert ["hello" in log for log in logs] == [True, False]
    (opened,) = [event for event in world.events() if event["action"] == "server.console"]
    assert (opened["actor"], opened["details"]["server_id"]) == ("analyst@CPS", guest)


def test_only_a_running_server_has_a_console_and_only_a_serial_one(sip, guest):
    url, path = console_url(sip, guest), f"{SERVERS}/{guest}/remote-consoles"
    vnc = sip.post(path, {"remote_console": {"protocol": "vnc", "type": "novnc"}})
    assert vnc.expect(400).reason == "unsupported"
    sip.act(guest, "os-stop").expect(202)
    sip.settled(guest)
    sip.act(guest, "os-getSerialConsole", {"type": "serial"}).expect(409)
    assert refusal(url) == 409


@pytest.mark.parametrize("ending", ["user removed", "server deleted", "sip destroyed"])
def test_an_open_console_ends_and_no_other(world, sip, guest, ending):
    home, seat = world.cps.analyst.at_work, world.seat(world.cps)
    client, path = {
        "user removed": (seat, world.grant_path(world.sip, world.cps.analyst)),
        "server deleted": (sip, f"{SERVERS}/{guest}"),
        "sip destroyed": (seat, f"/v3/sips/{world.sip}"),
    }[ending]
    with (
        Terminal(console_url(sip, guest)) as inside,
        Terminal(console_url(home, home.boot())) as at_home,
    ):
        assert echoes(inside)
        client.delete(path).expect(204)
        assert inside.read_until("never said") is None
        assert echoes(at_home)
