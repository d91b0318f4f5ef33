"""The dashboard in a real browser: the main job, accessibility, and the terminal."""

import hashlib
import re
import subprocess
import sys

import pytest

from tests.support.manual import ROOT
from tests.support.servers import eventually
from tests.web.chromium import DESK, PHONE, chromium, sign_in, window
from tests.web.scene import PAGES, Scene
from tests.web.visitor import OPERATOR, credentials

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def new_window(browser, server):
    complaints = []
    yield lambda: window(browser, server, complaints)
    for context in browser.contexts:
        context.close()
    assert complaints == []


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def follow(page, name):
    with page.expect_navigation():
        press(page, name, "link")


def submit(page, name):
    """The last such button, which is a dialog's if one is open."""
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).last.click()


def fill(page, name, text):
    page.get_by_role("textbox", name=name).or_(page.get_by_role("combobox", name=name)).fill(text)


def sees(page, text):
    page.locator("body").get_by_text(text).locator("visible=true").first.wait_for()


def drop(page, path):
    """As from a file manager."""
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for type in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": type, "x": 700, "y": 300, "data": data})


def saved(page, name):
    with page.expect_download() as download:
        press(page, name, "link")
    return download.value.path()


def test_two_organizations_work_an_incident_from_proposal_to_receipt(world, new_window, tmp_path):
    home, deputy = world.cps.admin.at_work, world.saws.analyst
    home.upload("logs", "auth.log", b"a failed login", **{"X-Object-Tlp": "amber"}).expect(201)
    home.boot("historian")
    cps = sign_in(new_window(), *credentials(world.cps.admin))
    saws = sign_in(new_window(), *credentials(world.saws.admin))

    # A refusal says why, and loses nothing that was typed.
    sees(cps, "You are in no sid yet")
    follow(cps, "Propose a sid")
    fill(cps, "Name", "utilities")
    fill(cps, "Other organizations", "SAWZ")
    cps.get_by_label("Destroying a sip").select_option("all")
    press(cps, "Propose")
    sees(cps, "unknown or disabled organization: SAWZ")
    fill(cps, "Other organizations", "saws")
    submit(cps, "Propose")
    sees(cps, "Waiting for every organization to accept")

    saws.reload()
    follow(saws, "Review utilities")
    submit(saws, "Accept")
    press(saws, "Open a sip")
    fill(saws, "Name", "incident-7")
    submit(saws, "Open it")
    press(saws, "Add a person")
    fill(saws, "User", "analyst@CPS")
    press(saws, "Add")
    sees(saws, "only its own organization's users")
    fill(saws, "User", deputy.label)
    submit(saws, "Add")
    sees(saws, deputy.label)
    follow(saws, "Timeline")

    # One shares from home while the other watches.
    cps.reload()
    follow(cps, "incident-7")
    follow(cps, "Share from home")
    submit(cps, "Preview")
    sees(cps, hashlib.sha256(b"a failed login").hexdigest()[:12])
    submit(cps, "Copy 1 item")
    sees(saws, "copied in auth.log")
    (tmp_path / "case/day 1").mkdir(parents=True)
    (tmp_path / "case/day 1/<b>notes.txt").write_text("made up")
    drop(cps, tmp_path / "case")
    sees(cps, f"Stored, SHA-256 {hashlib.sha256(b'made up').hexdigest()[:12]}")
    cps.get_by_role("link", name="case/day 1/<b>notes.txt", exact=True).wait_for()
    cps.locator("#files").set_input_files({"name": "auth.log", "mimeType": "", "buffer": b"x"})
    sees(cps, "Nothing was replaced")

    follow(saws, "Evidence")
    follow(saws, "auth.log")
    assert saws.get_by_role("button", name="Delete").count() == 0
    assert saved(saws, "Download").read_bytes() == b"a failed login"
    saws.reload()
    sees(saws, "downloaded auth.log")

    # A server comes with its network, and its owner works at its console.
    follow(cps, "Share from home")
    cps.locator(".segments").get_by_text("Servers").click()
    cps.get_by_label("historian").wait_for()
    submit(cps, "Preview")
    with cps.expect_navigation():
        cps.get_by_role("button", name=re.compile(r"Copy \d+ items")).click()
    submit(cps, "Start historian")
    follow(cps, "Console of historian")
    sees(cps, "leaves the console")
    cps.keyboard.type("<i>uname</i>")
    sees(cps, "<i>uname</i>")
    cps.keyboard.press("Control+]")
    assert cps.evaluate("document.activeElement.id") == "screen"
    follow(saws, "Network")
    saws.get_by_role("link", name=re.compile(r"historian, [\d.]+, Running")).click()
    sees(saws, "only the owner")

    # A hold keeps it; then both agree to destroy it.
    follow(saws, "Retention")
    press(saws, "Place a hold")
    submit(saws, "Place it")
    follow(cps, "Retention")
    sees(cps, "A legal hold is in place")
    press(saws, "Lift the hold")
    submit(saws, "Lift the hold")
    cps.reload()
    press(cps, "Propose destruction")
    fill(cps, "to confirm", "incident")
    assert cps.get_by_role("button", name="Propose destruction").last.is_disabled()
    fill(cps, "to confirm", "incident-7")
    submit(cps, "Propose destruction")
    follow(cps, "Timeline")
    saws.goto("/dashboard")
    press(saws, "Approve")
    fill(saws, "to confirm", "incident-7")
    submit(saws, "Approve")
    sees(saws, "Receipt of destruction")
    sees(saws, hashlib.sha256(b"made up").hexdigest())
    sees(cps, "There is no such project")

    receipt, key = saved(saws, "Save the receipt"), saved(saws, "the cloud's public key")
    verify = [sys.executable, "-m", "miniiaas", "verify", receipt, "--key", key]
    subprocess.run(verify, cwd=ROOT, check=True)
    assert home.get(home.path("logs", "auth.log")).body == b"a failed login"
    submit(saws, "Sign out")
    sees(saws, "Sign in")


def test_the_cloud_admin_founds_an_organization_that_then_runs_itself(new_window):
    operator = sign_in(new_window(), *OPERATOR)
    follow(operator, "Cloud")
    press(operator, "Add an organization")
    fill(operator, "Name", "Gas")
    submit(operator, "Add")
    press(operator, "Add a user")
    fill(operator, "Name", "admin")
    fill(operator, "First password", "a first one")
    submit(operator, "Add")
    submit(operator, "Make admin admin")

    admin = sign_in(new_window(), "Gas", "admin", "a first one")
    follow(admin, "Add a project")
    press(admin, "Add a project")
    fill(admin, "Name", "soc")
    submit(admin, "Add")
    press(admin, "Give a role in soc")
    fill(admin, "User", "admin")
    submit(admin, "Give it")
    follow(admin, "soc")

    operator.goto("/dashboard/cloud/usage")
    press(operator, "Quotas of Gas / soc")
    fill(operator, "Storage", "1 KiB")
    submit(operator, "Set them")
    large = {"name": "dump", "mimeType": "", "buffer": bytes(2048)}
    admin.locator("#files").set_input_files(large)
    sees(admin, "Quota exceeded for bytes")

    operator.goto("/dashboard/cloud")
    press(operator, "Disable Gas")
    submit(operator, "Disable")
    admin.reload()
    admin.wait_for_url("**/login?next=*")


def test_every_page_is_accessible_in_light_and_dark_and_fits_a_phone(world, new_window):
    from axe_playwright_python.sync_playwright import Axe

    scene, axe, faults = Scene(world), Axe(), []
    windows = {
        "seat": sign_in(new_window(), *credentials(world.cps.admin)),
        "analyst": sign_in(new_window(), *credentials(world.cps.analyst)),
        "operator": sign_in(new_window(), *OPERATOR),
        "nobody": new_window(),
    }
    others = {"login": ("nobody", ""), "refusal": ("analyst", "/cloud"), "dialog": PAGES["sid"]}
    for name, (who, path) in (PAGES | others).items():
        page = windows[who]
        page.set_viewport_size(DESK)
        page.emulate_media(color_scheme="light")
        page.goto("/dashboard" + scene.path(path))
        if name == "dialog":
            press(page, "Open a sip")
        options = {"resultTypes": ["violations"], "preload": False}
        found = axe.run(page, options=options).response["violations"]
        page.set_viewport_size(PHONE)
        page.emulate_media(color_scheme="dark")
        again = options | {"runOnly": ["color-contrast", "link-in-text-block", "target-size"]}
        found += page.evaluate("options => axe.run(options)", again)["violations"]
        faults += [(name, one["id"], one["nodes"][0]["html"]) for one in found]
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            faults.append((name, "wider than a phone"))
    assert not faults, "\n".join(map(str, faults))


def test_a_console_ends_when_its_user_is_removed(world, new_window):
    user = world.cps.analyst
    server = user.in_project(world.sip).boot()
    page = sign_in(new_window(), *credentials(user))
    closed = []
    page.on("websocket", lambda socket: socket.on("close", closed.append))
    page.goto(f"/dashboard/projects/{world.sip}/servers/{server}#console")
    sees(page, "leaves the console")
    world.cps.user("newcomer")  # which moves the access epoch on, and must not end it
    page.keyboard.type("still here")
    sees(page, "still here")
    world.seat(world.cps).delete(world.grant_path(world.sip, user)).expect(204)
    eventually(lambda: page.wait_for_timeout(20) or closed)
    sees(page, "There is no such project")


def test_a_sign_in_that_ends_in_the_middle_of_a_form_loses_nothing(world, new_window):
    page = sign_in(new_window(), *credentials(world.cps.admin))
    other, stranger = page.context.new_page(), credentials(world.acme.admin)
    for tab, name in ((page, "first"), (other, "second")):
        tab.goto(f"/dashboard/sids/{world.sid['id']}")
        press(tab, "Open a sip")
        fill(tab, "Name", name)
    world.server.advance(world.server.cloud.token_seconds)
    page.evaluate("import('/dashboard/static/page.js').then(({ refresh }) => void refresh())")
    page.get_by_label("The password of").fill("wrong")
    press(page, "Go on")
    page.locator("#again .problem:not(:empty)").wait_for()
    page.get_by_label("The password of").fill(world.cps.admin.password)
    press(page, "Go on")
    page.locator("#again").wait_for(state="hidden")
    for tab, name in ((page, "first"), (other, "second")):
        submit(tab, "Open it")
        tab.get_by_role("heading", name=name).wait_for()
    other.close()

    # The form that found the sign-in ended is sent once more, but never as someone else.
    page.goto("/dashboard/propose")
    fill(page, "Name", "later")
    fill(page, "Other organizations", "SAWS")
    world.server.advance(world.server.cloud.token_seconds)
    sign_in(page.context.new_page(), *stranger).close()
    press(page, "Propose")
    page.get_by_label("The password of").fill(world.cps.admin.password)
    submit(page, "Go on")
    sees(page, "Waiting for every organization to accept")

    press(page, "Password")
    world.server.advance(world.server.cloud.token_seconds)
    page.evaluate("import('/dashboard/static/page.js').then(({ refresh }) => void refresh())")
    page.locator("#again").get_by_role("button", name="Cancel").click()
    page.wait_for_url("**/login?next=*")


SCREENS = [  # what a guest says, in pieces; and what is then on the screen
    (["abc\rX\r\nd\be\tf"], ["Xbc", "e       f"]),
    (["long line\x1b", "[4", "D\x1b[K!"], ["long !"]),
    (["old\r\nold\x1b[H\x1b[Jnew"], ["new"]),
    (["abcd\x1b[1;2H\x1b[2P\x1b[1@-"], ["a-d"]),
    (["x" * 81], ["x" * 80, "x"]),
    (["\x1b]0;title\x07\x1b[?25l\x1b[1;38;5;9m\x1b(B<b>\u202e\x00ok\x1b[0m"], ["<b>ok"]),
    (["a\r\nb\r\nc\x1b[2;3r\x1b[3;1H\nd"], ["a", "c", "d"]),
    (["\x1b[99999999999Lgone\x1b[999999@"], ["gone"]),
    (["".join(f"{n}\r\n" for n in range(2000))], [str(n) for n in range(977, 2000)]),
]
SHOW = """async (pieces) => {
    const { Terminal } = await import("/dashboard/static/terminal.js");
    const view = document.createElement("pre"), terminal = new Terminal(view), replies = [];
    terminal.reply = (text) => replies.push(text);
    pieces.forEach((piece) => terminal.write(piece));
    await new Promise(requestAnimationFrame);
    const lines = [...view.children].map((line) => line.textContent.trimEnd());
    return [lines.join("\\n").trimEnd().split("\\n"), replies];
}"""


def test_the_terminal_draws_what_a_shell_says_as_text(new_window):
    page = new_window()
    page.goto("/dashboard/login")
    for pieces, lines in SCREENS:
        assert page.evaluate(SHOW, pieces) == [lines, []]
    assert page.evaluate(SHOW, ["$ \x1b[6n"]) == [["$"], ["\x1b[1;3R"]]
