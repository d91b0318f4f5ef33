from urllib.parse import quote

import pytest

from miniiaas.web import pages, wording
from tests.web.scene import PAGES, Scene
from tests.web.visitor import OPERATOR, Page, Visitor, visitor

HOSTILE = "'\"><x-x onx=1>{{7*7}}&lt;"


def test_names_stay_text_on_every_page_and_the_policy_allows_only_our_files(world):
    scene = Scene(world, lambda name: name + HOSTILE)
    browsers = {
        "seat": visitor(world.cps.admin),
        "analyst": visitor(world.cps.analyst),
        "operator": Visitor(world.server).sign_in(*OPERATOR),
    }
    files = set()
    for name, (who, path) in PAGES.items():
        answer = browsers[who].get(scene.path(path)).expect(200)
        page = Page(answer)
        assert HOSTILE in page.text, name
        for tag, attributes in page.elements:
            assert tag not in ("x-x", "style"), name
            assert not [key for key in attributes if key.startswith(("on", "style"))], name
            assert tag != "script" or "src" in attributes, name
        links = page.values("src") + page.values("href") + page.values("action")
        assert all(link.startswith(("/dashboard", "/v3/signing-key", "#")) for link in links), name
        files |= {link for link in links if "/static/" in link}
        policy = dict(
            one.split(" ", 1) for one in answer.headers["Content-Security-Policy"].split("; ")
        )
        assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
        assert policy["script-src"] == policy["style-src"] == policy["form-action"] == "'self'"
        assert answer.headers["Cache-Control"] == "no-store"
    for link in files:
        tag = browsers["seat"].get(link).expect(200).headers["ETag"]
        browsers["seat"].get(link, headers={"If-None-Match": tag}).expect(304)
    browsers["seat"].get("/static/..%2Fpages.py").expect(404)


def test_a_download_is_a_sandboxed_attachment_and_its_name_cannot_deceive(world):
    name, content = 'a/../"photo\u202egpj.html\n', b"<script>alert(1)</script>"
    claims = {"Content-Type": "text/html", "Content-Disposition": "inline"}
    world.cps.analyst.in_project(world.sip).upload("c", name, content, **claims).expect(201)
    browser = visitor(world.saws.analyst)
    page = browser.page(f"/projects/{world.sip}")
    assert "photo\\u202egpj.html" in page.text
    (link,) = [link for link in page.values("href") if "/download" in link]
    answer = browser.get(link).expect(200)
    saved = quote('"photo_u202egpj.html_n')
    assert answer.body == content
    assert answer.headers["Content-Disposition"] == f"attachment; filename*=UTF-8''{saved}"
    assert answer.headers["Content-Type"] == "application/octet-stream"
    assert answer.headers["Content-Security-Policy"].startswith("sandbox;")


@pytest.mark.slow
def test_a_page_offers_what_its_user_may_do_and_looking_leaves_no_refusal(world):
    at, expert = f"/projects/{world.sip}", world.expert
    inside = world.cps.analyst.in_project(world.sip)
    inside.upload("c", "plan", **{"X-Object-Tlp": "amber+strict"}).expect(201)
    server = inside.boot()
    reader = world.saws.user("reader")
    world.seat(world.saws).put(world.grant_path(world.sip, reader, "reader")).expect(204)
    paths = ("", "/item?container=c&name=plan", f"/servers/{server}", "/people", "/retention")
    always = {"dashboard", "login", "logout", "password", world.sip}

    def offered(user):
        browser = visitor(user)
        return set().union(*(browser.page(at + path).offered for path in paths)) - always

    member = {"containers", "capture"}
    assert offered(reader) == set()
    assert offered(expert) == offered(world.saws.analyst) == member
    assert offered(world.cps.analyst) == member | {"upload", "label", "delete", "power"}
    assert offered(world.saws.admin) == member | {"people", "remove", "hold", "expiry", "destroy"}
    inside.act(server, "lock").ok()
    owner = visitor(world.cps.analyst)
    assert not owner.page(at + paths[2]).offered & {"power", "delete"}
    for protected in (False, True):
        page = owner.page(f"{at}/item?image={inside.image(protected=protected)}")
        assert ("delete" in page.offered) != protected
    barred = visitor(expert).page(at + paths[1])
    assert "is read by an expert only if its originator says so" in barred.text
    assert not [link for link in barred.values("href") if "/download" in link]
    assert [event for event in world.events() if event["outcome"] == "denied"] == []


@pytest.mark.slow
def test_destruction_needs_the_typed_name_no_hold_and_the_charters_approvals(world):
    charter = {"approvals": {"delete_sip": "all"}}
    world.sid = world.form_sid("strict", world.cps, world.saws, charter=charter)
    at, cps, saws = f"/projects/{world.sip}", visitor(world.cps.admin), visitor(world.saws.admin)
    assert cps.submit(f"{at}/destroy", confirm="incident").reason == "unconfirmed"
    saws.submit(f"{at}/hold").expect(303)
    page = cps.page(f"{at}/retention")
    assert "A legal hold is in place" in page.text and not page.offered & {"destroy", "lift"}
    assert cps.submit(f"{at}/destroy", confirm="incident-7").reason == "held"
    saws.submit(f"{at}/hold/lift").expect(303)
    after = cps.submit(f"{at}/destroy", confirm="incident-7").expect(303).headers["Location"]
    assert "is now a proposal" in cps.page(after).text
    assert "is now a proposal" not in cps.page(after).text

    (vote,) = [link for link in saws.page("").values("data-action") if link.endswith("approve")]
    assert saws.submit(vote).reason == "unconfirmed"
    receipt = saws.submit(vote, confirm="incident-7").expect(303).headers["Location"]
    assert "Approved by admin@CPS admin@SAWS" in cps.page(receipt).text
    cps.get(at).expect(404)


@pytest.mark.slow
def test_only_what_was_previewed_is_shared_and_an_upload_replaces_nothing(world):
    home, browser = world.cps.analyst.at_work, visitor(world.cps.analyst)
    home.upload("logs", "auth.log", **{"X-Object-Tlp": "amber"}).expect(201)
    share = f"/projects/{world.sip}/share?from={home.project_id}&container=logs"
    seen = browser.page(share).field("fingerprint")
    home.upload("logs", "payroll.csv").expect(201)
    assert browser.submit(share, fingerprint=seen).reason == "changed"
    browser.submit(share, fingerprint=browser.page(share).field("fingerprint")).expect(303)
    assert "The destination already has auth.log" in browser.page(share).text
    assert "There is no such object" in browser.page(f"{share}&prefix=z").text

    upload = f"/projects/{world.sip}/upload?container=logs&name=auth.log"
    assert browser.submit(upload).reason == "exists"
    inside = world.cps.analyst.in_project(world.sip)
    assert inside.get(inside.path("logs", "auth.log")).body == b"content"


@pytest.mark.slow
def test_long_lists_come_in_pages_that_miss_nothing(world, monkeypatch):
    monkeypatch.setattr(pages, "ROWS", 2)
    inside, browser = world.cps.analyst.in_project(world.sip), visitor(world.cps.analyst)
    for number in range(5):
        inside.upload("c", f"file {number}&").expect(201)

    def walk(path):
        page = browser.page(path)
        return [page, *(later for link in page.values("href", rel="next") for later in walk(link))]

    at = f"/projects/{world.sip}"
    listed = [[n for n in range(5) if f"file {n}&" in page.text] for page in walk(at)]
    assert listed == [[0, 1], [2, 3], [4]]
    ids = [id for page in walk(f"{at}/timeline") for id in page.values("id") if "event-" in id]
    assert ids[::-1] == [f"event-{event['id']}" for event in world.events(project_id=world.sip)]
    assert len(walk(f"{at}/people")) == 2


@pytest.mark.slow
def test_the_cloud_admin_sets_quotas_in_a_sid_and_learns_no_name_there(world):
    operator, quotas = Visitor(world.server).sign_in(*OPERATOR), f"/cloud/quotas/{world.sip}"
    operator.submit(quotas, servers="3", bytes="2 gb", cores="None").expect(303)
    assert "such as 20" in Page(operator.submit(quotas, servers="3 GiB").expect(400)).text
    page = operator.page("/cloud/usage")
    assert f"sip {world.sip[:8]} 0 of 3 0 0 B of 64 GiB 0 B of 2 GiB" in page.text
    inside = operator.page(f"/sids/{world.sid['id']}")
    assert "The operator stays outside" in inside.text
    assert "incident-7" not in page.text + inside.text


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["projects", "domains"])
def test_the_role_cloud_admin_opens_the_clouds_pages_and_no_sip(world, scope):
    user, sip = world.acme.analyst, f"/projects/{world.sip}"
    browser, role = visitor(user), world.operator.create("role", name="cloud-admin")["id"]
    target = world.acme.project if scope == "projects" else world.acme.id
    grant = f"/v3/{scope}/{target}/users/{user.id}/roles/{role}"
    browser.get("/cloud").expect(403)
    world.operator.put(grant).expect(204)
    assert "/dashboard/cloud" in browser.page("").values("href")
    assert "incident-7" not in browser.page("/cloud/usage").text
    browser.submit("/cloud/organizations", name="Gas").expect(303)
    browser.get(sip).expect(404)
    world.operator.delete(grant).expect(204)
    browser.get("/cloud").expect(403)


@pytest.mark.slow
def test_retention_foresees_holds_and_votes_without_the_writer(world, monkeypatch):
    charter = {"approvals": {"delete_sip": "all"}}
    world.sid = world.form_sid("strict", world.cps, world.saws, charter=charter)
    at, cps, saws = f"/projects/{world.sip}", visitor(world.cps.admin), visitor(world.saws.admin)

    def offered(browser):
        browser.page(f"{at}/retention")  # which stores its scopes
        with monkeypatch.context() as patch:
            patch.setattr(type(world.server.cloud.db), "write", None)
            page = browser.page(f"{at}/retention")
        return page.offered & {"lift", "destroy"}, "other seats' approval" in page.text

    assert offered(cps) == offered(saws) == ({"destroy"}, True)
    saws.submit(f"{at}/hold").expect(303)
    assert (offered(cps), offered(saws)) == ((set(), False), ({"lift"}, False))
    saws.submit(f"{at}/hold/lift").expect(303)
    cps.submit(f"{at}/destroy", confirm="incident-7").expect(303)
    assert (offered(cps), offered(saws)) == ((set(), True), ({"destroy"}, False))


@pytest.mark.slow
def test_a_user_whose_name_is_an_email_address_is_found_by_it(world):
    cps, name = world.cps, "clerk@cps.example"
    cps.user(name)
    browser, people = visitor(cps.admin), f"/projects/{world.sip}/people"
    for path in (people, f"/organizations/{cps.id}/projects/{cps.project}/roles"):
        browser.submit(path, user=name, role="reader").expect(303)
        assert browser.submit(path, user="nobody@cps.example", role="reader").status in (403, 404)
    assert f"{name}@CPS" in browser.page(people).text


@pytest.mark.parametrize(
    ("action", "outcome", "details", "words"),
    [
        ("object.create", "allowed", {}, "uploaded a file"),
        ("object.create", "denied", {}, "tried to upload a file"),
        ("server.stop", "allowed", {}, "stopped server"),
        ("copy.in", "allowed", {"type": "security_group"}, "copied in security group"),
        ("proposal.approve", "allowed", {"motion": "sip.delete"}, "approved “destroy the sip”"),
        ("router.add_interface", "allowed", {}, "added an interface to router"),
    ],
)
def test_an_event_reads_as_a_sentence(action, outcome, details, words):
    event = {"action": action, "outcome": outcome, "details": details, "names": {}}
    assert wording.deed(event).verb == words
