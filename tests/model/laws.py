"""What the server must show after a step: the model's state, and the laws of the SID model."""

from hashlib import sha256

from tests.model.labels import strictest
from tests.model.state import HOME, OPERATOR, USERS, Token
from tests.support.client import Client
from tests.support.world import SERVERS

ORDINARY = ("users", "user_groups", "group_members", "roles", "implications", "grants")


def readers(cloud, name):
    return [Token(user, name) for user in cloud.roster(name) if user not in cloud.disabled]


def sids_agree(cloud, real):
    shown = {
        sid["name"]: (
            sid["status"],
            sid["default"],
            sid["charter"].pop("approvals") | sid["charter"],
            {home: sid["sid_member_admins"].get(home) for home in sid["sid_members"]},
        )
        for sid in real.read(OPERATOR, "/v3/sids")["sids"]
    }
    assert shown == {
        name: (
            "pending" if sid.awaited else "active",
            name == cloud.default_sid,
            sid.charter,
            {home: holder and real.id(holder) for home, holder in sid.seats.items()},
        )
        for name, sid in cloud.sids.items()
    }


def rosters_agree(cloud, real, dice):
    """Law 2 is checked against the server's own lists, so that it does not lean on the model."""
    for name in cloud.sids:
        if not (seats := cloud.seats(name)):
            continue
        seat, path = Token(dice.choice(seats), name), f"/v3/sids/{real.id(name)}"
        holders = real.read(seat, path)["sid"]["sid_member_admins"].values()
        experts = {one["id"] for one in real.read(seat, f"{path}/experts")["experts"]}
        assert experts == set(map(real.id, cloud.sids[name].experts))

        for key, project in cloud.projects_of(name).items():
            if not (tokens := readers(cloud, key)):
                continue
            roster = real.read(dice.choice(tokens), f"/v3/sips/{real.id(key)}/users")["users"]
            assert len(roster) == len(cloud.roster(key))
            assert {real.name(one["id"]): one["role"] for one in roster} == cloud.roster(key), key
            for one in roster:
                assert one["role"] != "admin" or one["id"] in holders
                assert one["expert"] == (one["id"] in experts)
                if one["expert"]:
                    assert project.kind != "open"
                else:
                    assert one["domain_name"] in project.organizations


def control_agrees(cloud, real, dice):
    """A seat sees the proposals in which it has a say, and the holds and expiries of its sips."""
    for sid in cloud.sids:
        if not (seats := cloud.seats(sid)):
            continue
        seat = Token(dice.choice(seats), sid)
        home, query = seat.user.organization, f"?sid_id={real.id(sid)}"
        listed = real.read(seat, f"/v3/proposals{query}")["proposals"]
        shown = {real.name(one["id"]): one for one in listed}
        for name, proposal in cloud.proposals.items():
            if proposal.sid == sid and proposal.status == "pending":
                assert (name in shown) == (home in proposal.voters(cloud)), name
        for name, one in shown.items():
            proposal = cloud.proposals[name]
            assert one["status"] == proposal.status, (name, one["status"])
            if proposal.status == "pending":
                assert set(one["approvals"]) == proposal.approvals, name
                assert set(one["rejections"]) == proposal.rejections, name

        sips = real.read(seat, f"/v3/sips{query}")["sips"]
        assert {
            real.name(one["id"]): (set(one["sip_members"]), one["held"], bool(one["expires_at"]))
            for one in sips
        } == {
            name: (sip.organizations, sip.held, sip.until is not None)
            for name, sip in cloud.projects_of(sid).items()
            if sip.kind == "sip" and home in sip.organizations
        }


def witnesses(cloud, name):
    """Who may ask for the project's receipt. If it is left without organizations, someone must."""
    if not cloud.projects[name].organizations:
        return [user for user in USERS if user not in cloud.disabled]
    return [user for user, role in cloud.roster(name).items() if role == "admin"]


def has_receipt(real, name, project, witnesses):
    """One, signed, which says what went. While all its seats are vacant there is nobody to ask."""
    if not witnesses:
        assert (real.id(name),) in real.stored.ask("project_id FROM receipts")
        return
    path = f"/v3/receipts?project_id={real.id(name)}"
    answers = [real.read(Token(user, None), path)["receipts"] for user in witnesses]
    shown = all if project.organizations else any
    assert shown(answers), f"the receipt of {name} is not shown"
    (receipt,) = max(answers, key=len)
    contents = [one.content for box in project.containers.values() for one in box.objects.values()]
    assert receipt["signature"]
    assert (receipt["project_id"], receipt["kind"]) == (real.id(name), project.kind)
    assert [receipt["counts"][what] for what in ("containers", "objects", "servers")] == [
        len(project.containers),
        len(contents),
        len(project.servers),
    ]
    assert set(map(digest, contents)) <= set(receipt["sha256"])


def digest(content):
    return sha256(content.encode()).hexdigest()


def reach_agrees(cloud, real, operation, dice):
    """Those involved, and two more, are offered just the projects that the model gives them."""
    for user in (operation.by.user, getattr(operation, "user", None), *dice.sample(USERS, 2)):
        if user in USERS and user not in cloud.disabled:
            offered = real.read(Token(user, None), "/v3/auth/projects")["projects"]
            expected = {name for name in cloud.projects if user in cloud.roster(name)}
            assert {real.name(project["id"]) for project in offered} == expected, user


def contents_agree(cloud, real, name, dice):
    if not (tokens := readers(cloud, name)):
        return
    token, project, account = dice.choice(tokens), cloud.projects[name], f"/v1/AUTH_{real.id(name)}"
    listed = real.read(token, f"{account}?format=json")
    assert [one["name"] for one in listed] == sorted(project.containers)
    for key, container in project.containers.items():
        answer = real.ask(token, "GET", f"{account}/{key}?format=json").expect(200)
        assert answer.headers["X-Container-Owner"] == repr(container.owner)
        assert {
            one["name"]: (one["owner"], one["sha256"], one.get("tlp")) for one in answer.json
        } == {
            name: (repr(owner), digest(content), f"TLP:{strictest(labels)}" if labels else None)
            for name, (owner, content, labels) in container.objects.items()
        }
    servers = real.read(token, f"{SERVERS}/detail")["servers"]
    assert {one["name"]: real.name(one["user_id"]) for one in servers} == project.servers


def lost_tokens_are_dead(cloud, real):
    """Law 5, for every token handed out whose user has no role left on its scope."""
    for token, secret in list(real.secrets.items()):
        if token.user in cloud.disabled or (token.scope and not cloud.role(token)):
            assert Client(real.server, secret).get("/v3/auth/projects").status == 401, token
            if token.scope not in (None, HOME):
                assert real.log_in(token).status == 401, token
            del real.secrets[token]


def ordinary_access(real):
    """For law 3: all that decides who may do what outside the sids."""
    return {table: real.stored.ask(f"* FROM {table}") for table in ORDINARY}
