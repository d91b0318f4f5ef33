import subprocess
import sys
from contextlib import closing

import pytest

from tests.api.test_credentials import Program
from tests.denials.stored import Stored
from tests.support.client import Client
from tests.support.manual import ROOT
from tests.support.servers import ThreadServer
from tests.web.visitor import OPERATOR, Visitor, credentials, visitor


def holding(server, token):
    holder = Visitor(server)
    holder.cookies["miniiaas"] = token
    return holder


def test_the_cookie_is_kept_from_scripts_other_sites_and_plain_http(server, tmp_path):
    def cookie(server):
        browser = Visitor(server)
        answer = browser.try_sign_in(*OPERATOR).expect(303)
        browser.get("").expect(200)
        pair, *flags = answer.headers["Set-Cookie"].split("; ")
        return pair.partition("=")[0], set(flags)

    assert cookie(server) == ("miniiaas", {"HttpOnly", "SameSite=Strict", "Path=/dashboard"})
    with ThreadServer(tmp_path / "secure", tls=True) as secure:
        name, flags = cookie(secure)
    assert (name, flags) == ("__Host-miniiaas", {"HttpOnly", "SameSite=Strict", "Path=/", "Secure"})


def test_signing_in_needs_the_password_and_our_own_form(world):
    organization, user, password = credentials(world.cps.analyst)
    browser = Visitor(world.server)
    wrong, unknown = (browser.try_sign_in(organization, one, "no") for one in (user, "nobody"))
    assert (wrong.status, wrong.text) == (401, unknown.text)
    fields = {"organization": organization.lower(), "user": f" {user} ", "password": password}
    assert browser.submit("/login", csrf="0" * 64, **fields).reason == "csrf"
    assert Visitor(world.server).submit("/login", csrf=browser.csrf, **fields).reason == "csrf"
    assert browser.submit("/login", {"Sec-Fetch-Site": "same-site"}, **fields).reason == "csrf"
    assert "miniiaas" not in browser.cookies
    browser.submit("/login", {"Sec-Fetch-Site": "same-origin"}, **fields).expect(303)
    assert "analyst@CPS" in browser.page("").text

    for body in (b"user=%FF", b"user=\xff", b"user=%00", b"a=b&" * 2000):
        browser.post("/login", body=body).expect(400)


def test_signing_in_leads_back_to_the_page_wanted_and_never_elsewhere(world):
    browser, who = Visitor(world.server), credentials(world.cps.analyst)
    wanted = f"/dashboard/projects/{world.cps.project}?container=a%2Bb"
    login = browser.page(browser.get(wanted).expect(303).headers["Location"])
    assert browser.try_sign_in(*who, next=login.field("next")).headers["Location"] == wanted
    for elsewhere in (
        *("https://other.example/dashboard", "//other.example", "/dashboard/../v3", "/v3"),
        *("/dashboard.other.example", "/dashboard/\\other.example", "/dashboard\r\nA: b"),
    ):
        assert browser.try_sign_in(*who, next=elsewhere).headers["Location"] == "/dashboard"


def test_only_the_token_of_a_password_sign_in_is_a_cookie(world):
    user, page = world.cps.analyst, f"/projects/{world.cps.project}"
    holding(world.server, user.unscoped().token).get(page).expect(200)
    identity = {"methods": ["token"], "token": {"id": user.at_work.token}}
    derived = world.anonymous.post("/v3/auth/tokens", {"auth": {"identity": identity}}).expect(201)
    delegated = Program(user, world.cps.project).client.token
    for token in (delegated, user.at_work.token, derived.headers["X-Subject-Token"]):
        assert holding(world.server, token).get(page).reason == "not_a_sign_in"


def test_a_scope_is_stored_once_cannot_be_presented_and_ends_with_the_sign_in(world):
    page, user = f"/projects/{world.sip}", world.cps.analyst
    browser = visitor(user)
    copied = holding(world.server, browser.cookies["miniiaas"])
    with closing(Stored(world.server)) as stored:

        def children():
            return stored.ask("digest FROM tokens WHERE parent_digest NOT NULL")

        for name in ("one", "two"):
            copied.get(page).expect(200)
            world.cps.user(name)  # which moves the access epoch on
        ((key,),) = children()
        Client(world.server, key).get(f"/v1/AUTH_{world.sip}").expect(401)
        world.server.restart()
        copied.get(page).expect(200)
        browser.submit("/logout").expect(303)
        assert (browser.cookies["miniiaas"], children()) == ('""', [])
    assert copied.get(page).reason == "bad_token"
    assert copied.submit("/logout").headers["Location"] == "/dashboard/login"


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["removal", "sign-out", "nothing"])
def test_a_download_outlasts_other_changes_but_not_the_access_that_began_it(world, ending):
    user, size = world.cps.analyst, 32 << 20
    user.in_project(world.sip).upload("dumps", "memory", bytes(size)).expect(201)
    browser = visitor(user)
    with closing(browser.connect()) as connection:
        path = f"/dashboard/projects/{world.sip}/download?container=dumps&name=memory"
        connection.request("GET", path, None, {"Cookie": f"miniiaas={browser.cookies['miniiaas']}"})
        response = connection.getresponse()
        world.cps.user("newcomer")
        if ending == "nothing":
            assert len(response.read()) == size
            return
        if ending == "removal":
            world.seat(world.cps).delete(world.grant_path(world.sip, user)).expect(204)
        else:
            browser.submit("/logout").expect(303)
        with pytest.raises(ConnectionResetError):
            response.read()


def test_a_sign_in_expires_in_every_scope(world):
    browser, page = visitor(world.cps.analyst), f"/projects/{world.cps.project}"
    browser.get(page).expect(200)
    world.server.advance(world.server.cloud.token_seconds)
    assert browser.get(page).expect(303).reason == "bad_token"


@pytest.mark.slow
def test_the_server_starts_without_jinja():
    check = "import sys, miniiaas.server; assert 'miniiaas.web' in sys.modules"
    subprocess.run(
        [sys.executable, "-c", f"{check} and 'jinja2' not in sys.modules"], cwd=ROOT, check=True
    )
