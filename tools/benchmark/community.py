"""Organizations, users, a sid and its sips, made in miniiaas through its API."""

from dataclasses import dataclass

from benchmark.account import Account
from benchmark.client import Client, by_password, by_token, in_parallel, log_in
from benchmark.servers import PASSWORD


@dataclass(frozen=True)
class Community:
    """One sid of all the organizations. The measurements act as the admin of the first."""

    sid_id: str
    sip_id: str  # of the first two organizations
    newcomer_id: str  # a user of the first, who is in no sip

    def at_work(self, url: str) -> Account:
        project = {"project": {"name": "soc", "domain": {"name": _organization(0)}}}
        return Account(url, by_password("admin", _organization(0), PASSWORD, project))

    def seat(self, url: str) -> Client:
        sid = {"domain": {"id": self.sid_id}}
        return log_in(url, by_password("admin", _organization(0), PASSWORD, sid))


def _organization(number: int) -> str:
    return f"organization-{number}"


def membership(sip_id: str, user_id: str) -> str:
    return f"/v3/sips/{sip_id}/users/{user_id}/roles/member"


def found(url: str, organizations: int = 2, users: int = 4, sips: int = 2) -> Community:
    """Users and sips are spread evenly. A sip joins two organizations, and each user is in one."""
    operator = log_in(url, by_password("admin", "Default", PASSWORD, {"system": {"all": True}}))
    roles = {
        role["name"]: role["id"] for role in operator.ask("GET", "/v3/roles", 200).json["roles"]
    }

    def organize(number: int) -> tuple[str, Client]:
        domain = operator.create("domain", name=_organization(number))
        project = operator.create("project", name="soc", domain_id=domain)
        admin = operator.create("user", name="admin", domain_id=domain, password=PASSWORD)
        operator.ask("PUT", f"/v3/domains/{domain}/users/{admin}/roles/{roles['admin']}", 204)
        operator.ask("PUT", f"/v3/projects/{project}/users/{admin}/roles/{roles['member']}", 204)
        home = {"domain": {"id": domain}}
        return domain, log_in(url, by_password("admin", _organization(number), PASSWORD, home))

    domains, homes = zip(*in_parallel(organize, range(organizations)), strict=True)
    names = [_organization(number) for number in range(organizations)]
    sid_id = homes[0].create("sid", name="community", sid_members=dict.fromkeys(names))
    for home in homes[1:]:
        home.ask("POST", f"/v3/sids/{sid_id}/accept", 200)
    seats = [log_in(url, by_token(home.token, {"domain": {"id": sid_id}})) for home in homes]

    def open_sip(number: int) -> str:
        pair = dict.fromkeys(names[(number + step) % organizations] for step in (0, 1))
        seat = seats[number % organizations]
        return seat.create("sip", name=f"incident-{number}", sid_id=sid_id, sip_members=pair)

    sip_ids = in_parallel(open_sip, range(sips))

    def enrol(number: int) -> None:
        sip = number % sips
        user = operator.create(
            "user", name=f"user-{number}", domain_id=domains[sip % organizations]
        )
        seats[sip % organizations].ask("PUT", membership(sip_ids[sip], user), 204)

    in_parallel(enrol, range(users - organizations - 1))
    newcomer = operator.create("user", name="newcomer", domain_id=domains[0])
    return Community(sid_id, sip_ids[0], newcomer)
