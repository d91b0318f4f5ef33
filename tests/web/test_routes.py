"""Every route of the dashboard against no cookie, a wrong CSRF token and outsiders."""

from contextlib import closing
from string import Template
from urllib.parse import parse_qsl

from tests.denials.stored import Stored
from tests.web.scene import PAGES, ROUTES, Scene, route_of
from tests.web.visitor import OPERATOR, Visitor, credentials, visitor

TERMS = (
    "create_sip=one&delete_sip=one&add_expert=one&delete_sid=one"
    "&open_project=self-service&expert_export=False"
)
# Who is allowed, the method, the path and the form. Each is carried out, so they are in an order
# in which each is possible.
STEPS = f"""
analyst GET /projects/$sip/download?container=$container&name=$file
analyst GET /projects/$sip/download?image=$image
analyst GET /projects/$sip/bundle
analyst GET /projects/$sip/trail
seat GET /sids/$sid/trail
seat GET /receipts/$ended/file
analyst POST /projects/$sip/containers name=more
analyst POST /projects/$sip/upload/check?container=more&name=a
analyst POST /projects/$sip/upload?container=more&name=a
analyst POST /projects/$sip/item/label?container=more&name=a tlp=TLP:RED
analyst POST /projects/$sip/item/delete?container=more&name=a
analyst POST /projects/$sip/containers/delete?container=more
analyst POST /projects/$sip/share?from=$soc&container=logs&into=new fingerprint=$fingerprint
analyst POST /projects/$sip/servers name=clone&image=$image&flavor=1
analyst POST /projects/$sip/servers/$server/console
analyst POST /projects/$sip/servers/$server/power task=stop
analyst POST /projects/$sip/servers/$server/capture name=later
analyst POST /projects/$sip/servers/$server/delete
seat POST /projects/$sip/people/$responder/reader/remove
seat POST /projects/$sip/people user=secret-responder&role=member&hours=8
seat POST /projects/$sip/hold note=counsel
seat POST /projects/$sip/hold/lift
seat POST /projects/$sip/expiry hours=24
seat POST /proposals/$amendment/approve
seat POST /proposals/$amendment/reject
seat POST /sids/$sid/sips name=incident-8
seat POST /sids/$sid/experts/$expert/remove
seat POST /sids/$sid/experts user=analyst@Lab
seat POST /sids/$sid/charter {TERMS}
seat POST /sids/$sid/admit organization=Lab
seat POST /projects/$sip/destroy confirm=secret-incident-7
seat POST /propose name=another&organizations=SAWS&{TERMS}
seat POST /sids/$invitation/decline
seat POST /sids/$spare/accept
analyst POST /sids/$spare/join
peer POST /sids/$spare/destroy confirm=spare
peer POST /sids/$sid/withdraw confirm=secret-water-and-power
seat POST /organizations/$cps/users name=new&password=first
seat POST /organizations/$cps/users/$responder/password password=second
operator POST /organizations/$cps/users/$responder/admin admin=yes
seat POST /sids/$sid/seat user=secret-responder
seat POST /organizations/$cps/users/$responder/state enabled=no
seat POST /organizations/$cps/users/$responder/delete
seat POST /organizations/$cps/projects name=forensics
seat POST /organizations/$cps/projects/$soc/roles user=analyst@Lab&role=reader
seat POST /organizations/$cps/projects/$soc/roles/remove kind=user&actor=$expert&role=reader
operator POST /cloud/quotas/$soc servers=3&bytes=2+GiB&cores=none
seat POST /organizations/$cps/projects/$soc/destroy confirm=soc
operator POST /cloud/organizations name=Gas
operator POST /cloud/organizations/$cps/state enabled=no
peer POST /password old=admin's+password&password=new&again=new
operator POST /logout
"""
CASES = [
    *((who, "GET", path, "") for who, path in PAGES.values()),
    *((*line.split(), "")[:4] for line in STEPS.strip().splitlines()),
]
ONES_OWN = ("", "/receipts", "/password", "/logout")  # for anyone, and of their own things only


def test_only_signing_in_is_public_and_every_other_route_has_a_case():
    assert {f"{route.method} {route.path}" for route in ROUTES if route.public} == {
        "GET /dashboard/login",
        "POST /dashboard/login",
        "GET /dashboard/static/{name}",
    }
    covered = {route_of(method, path) for _, method, path, _ in CASES}
    assert covered == {route for route in ROUTES if not route.public}


def test_each_route_refuses_no_cookie_a_wrong_csrf_token_and_outsiders(world):
    scene = Scene(world, lambda name: f"secret-{name}")
    people = {"seat": world.cps.admin, "analyst": world.cps.analyst, "peer": world.saws.admin}
    allowed = {who: visitor(user) for who, user in people.items()}
    allowed["operator"] = Visitor(world.server).sign_in(*OPERATOR)
    nobody, outsider = Visitor(world.server), visitor(world.acme.analyst)
    other_admin = Visitor(world.server).sign_in(*credentials(world.acme.admin))
    spare = {
        "sid_members": {"CPS": None, "SAWS": None},
        "charter": {"open_project": "self-service"},
    }
    scene.things |= {
        "spare": world.saws.admin.home.create("sid", name="spare", **spare)["id"],
        "fingerprint": allowed["analyst"].page(scene.path(PAGES["share"][1])).field("fingerprint"),
    }

    def send(sender, method, path, form, **changes):
        if method == "GET":
            return sender.get(scene.path(path))
        fields = dict(parse_qsl(Template(form).substitute(scene.things)))
        return sender.submit(scene.path(path), **fields | changes)

    with closing(Stored(world.server)) as stored:
        for who, *case in CASES:
            method, path, _ = case
            stored.settle()
            before = stored.everything("tokens")
            assert send(nobody, *case).reason == "no_token", case
            if method == "POST":
                for wrong in ("", outsider.csrf):
                    assert send(allowed[who], *case, csrf=wrong).reason == "csrf", case
            strangers = [outsider] if path == "/propose" else [outsider, other_admin]
            if path.startswith(("/projects/$sip", "/projects/$core", "/proposals", "/receipts/")):
                strangers.append(allowed["operator"])
            for stranger in strangers if method == "GET" or path not in ONES_OWN else ():
                answer = send(stranger, *case)
                assert answer.status in ((200,) if path in ONES_OWN else (403, 404)), case
                assert "secret-" not in answer.text, case
            assert stored.everything("tokens") == before, case
            answer = send(allowed[who], *case)
            assert answer.status in (200, 201, 303), (case, answer.text)
            assert "X-Error-Reason" not in answer.headers, case


def test_what_is_hidden_is_answered_as_what_does_not_exist(world):
    outsider, member = visitor(world.acme.admin), visitor(world.cps.admin)
    for kind, id in [("projects", world.sip), ("sids", world.sid["id"])]:
        for page in ("", "/timeline", "/trail"):
            member.get(f"/{kind}/{id}{page}").expect(200)
            hidden, absent = (outsider.get(f"/{kind}/{one}{page}") for one in (id, id[::-1]))
            assert (hidden.status, hidden.text) == (404, absent.text)
    refused = [event for event in world.events() if event["outcome"] == "denied"]
    assert {event["actor"] for event in refused} == {"admin@ACME"}
