import csv
import stat
from pathlib import Path

import pytest
from msgspec.structs import replace

from miniiaas import rosters, sdk
from miniiaas.inputs import MistakesError
from miniiaas.sdk.rosters import Rosters
from tests.support.inputs import mutations
from tests.support.manual import examples

(CLEAN,) = examples("docs/rosters.md", "csv")


def rewritten(separator, change=lambda row: row):
    def quoted(cell):
        return f'"{cell}"' if separator in cell else cell

    rows = csv.reader(CLEAN.splitlines())
    return "".join(separator.join(map(quoted, change(row))) + "\r\n" for row in rows)


SAVINGS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "unicode text": rewritten("\t").encode("utf-16"),
    "windows-1252": rewritten(";").encode("cp1252"),
    "sep": ("sep=;\r\n" + rewritten(";")).encode(),
    "title": ('Users, by organization;;\n"Class of 30"\n\n' + rewritten(";")).encode(),
    "headings": CLEAN.replace("organization,user", " Organisation ,USER_NAME").encode(),
    "a teacher's headings": CLEAN.replace(
        "organization,user,project,role,description",
        "Team Name,Student ID*,Project (optional),Roles:,Notes",
    ).encode(),
    "two sheets": CLEAN.replace(
        "Énergie,admin", "ORGANIZATION,User,Project,Role,Notes,\nÉnergie,admin"
    ).encode(),
    "name": CLEAN.replace(",user,", ",Name,").encode(),
    "name and login": CLEAN.replace(",user,", ",Login,").replace("description", "Name").encode(),
    "security admin": CLEAN.replace(",,admin,", ",,Security Admin,").encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n").encode(),
    "empty columns": rewritten(",", lambda row: ["", *row, "", ""]).encode(),
    "order": rewritten(",", lambda row: row[::-1]).encode(),
    "padding": rewritten(";", lambda row: [f" {cell}\xa0" for cell in row]).encode(),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "decomposed": CLEAN.replace("É", "E\u0301").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, *ignored):
        (tmp_path / "r.csv").write_bytes(content)
        return [replace(one, line=None) for one in rosters.read(tmp_path / "r.csv", ignored)]

    return read


@pytest.mark.parametrize("content", SAVINGS.values(), ids=SAVINGS)
def test_other_savings_read_the_same(read, content):
    found = read(content)
    assert found == read(CLEAN.encode())
    assert (found[2].description, found[3].organization) == ("Analyst, night shift", "Énergie")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", ":1: There is no header"),
        (b"PK\x03\x04", "workbook"),
        (b"org,user\n", ":1: No row follows"),
        (b"org,user,pasword\nA,b,c", ":1: There is no column `pasword`. Did you mean `password`"),
        (b"org,domain,user\nA,A,b", ":1: Two columns mean `organization`"),
        (b"org,user,First Name\nA,b,c", "pass --ignore 'First Name'."),
        (b"org,user\nA,b\nUser,Org\nc,A", ":3: This header has other columns"),
        (b"org,user,project,role\nA,b,soc,security admin", ":2: A security admin runs the whole"),
        (b"user,role\nb,admin", ":1: The column `organization` is missing"),
        (b"org,user\nA,b\n\nTotal: 1", ":4: `user` is empty"),
        (b"org,user\nA,b,secret", ":2: Cell 3 has no heading"),
        (b'org,user\nA,"b\nA,c\n', ":2: A quoted cell does not end"),
        (b"org,user\nA,1.23457E+11", ":2: A spreadsheet made `user` a rounded number"),
        (b"org,user,password\nA,b,secret\na,B,secrets", ":3: An earlier row gives"),
        (b"org,user\n\xc3\x89,b\n\xc9,c", ":3: This is not all UTF-8"),
    ],
)
def test_a_mistake_has_its_line_and_cause(read, content, said):
    with pytest.raises(MistakesError) as caught:
        read(content)
    (line,) = caught.value.lines()
    assert said in line and "secret" not in line


def test_a_column_can_be_ignored(read):
    found = read(b"org,user,Room No\nA,b,12", "room no")
    assert found == [sdk.RosterEntry(organization="A", user="b")]


def test_names_that_could_be_headings_are_names(read):
    found = read(b"Organization,User,E-mail address\nTeam,student,s@a.example\nOrg,user,")
    assert [(one.organization, one.user) for one in found] == [("Team", "student"), ("Org", "user")]


def test_a_title_that_has_some_headings_words_is_a_title(read):
    assert read(b"Institution:,Lab,Students:,1\norg,user\nA,b") == read(b"org,user\nA,b")


def everything(operator, demo):
    keys = sorted(demo.folder.glob("keys/*"))
    return operator.organizations.list(), operator.users.list(), operator.grants.list(), keys


def log_in(operator, entry):
    login = {"username": entry.user, "user_domain_name": entry.organization}
    config = sdk.Config(auth_url=operator.config.auth_url, password=entry.password, **login)
    with sdk.Client(config) as client:
        return [project.full_name for project in client.projects.list()]


def test_it_is_all_or_nothing_and_harmless_twice(cli, demo, operator):
    before, command = everything(operator, demo), "import roster roster.csv --cloud admin"
    Path("roster.csv").write_text(CLEAN + "Water,clerk,soc,boss,\n")
    assert "Line 8: There is no such role. The usual ones are" in cli(command, status=1).err
    Path("roster.csv").write_text(CLEAN)
    planned = cli(command, "--dry-run", "--json").json["added"]
    assert everything(operator, demo) == before and not Path("passwords.csv").exists()

    assert cli(command, "--json").json["added"] == planned
    assert len(planned) == 2 + 5 + 2 + 6  # organizations, users, projects, grants
    after = everything(operator, demo)
    assert "Added nothing" in cli(command).out and everything(operator, demo) == after

    Path("roster.csv").write_text("org,user,password\nwater,ANALYST,reset\nWater,=1+1,\n")
    assert "Added 1 user." in cli(command).out
    assert '"\'=1+1"' in Path("passwords-2.csv").read_text()
    first, second = (rosters.read(Path(f"passwords{n}.csv")) for n in ("", "-2"))
    assert stat.S_IMODE(Path("passwords.csv").stat().st_mode) == 0o600
    assert (log_in(operator, first[1]), log_in(operator, second[0])) == (["Water/soc"], [])


def test_passwords_outlive_an_answer_that_is_lost(cli, operator, monkeypatch):
    async def lossy(self, entries, *, dry_run=False):
        added = await real(self, entries, dry_run=dry_run)
        if not dry_run:
            raise sdk.UnreachableError("The connection broke off.")
        return added

    real = Rosters.add
    monkeypatch.setattr("miniiaas.sdk.blocking.Rosters.add", sdk.blocking.blocking(lossy))
    Path("roster.csv").write_text("org,user,project,role\ncps,clerk,SOC,Reader\n")
    said = cli("import roster roster.csv --cloud cps-admin --passwords no/such", status=1).err
    assert "no/such" in said and len(operator.users.list(organization="CPS")) == 2
    assert "passwords.csv" in cli("import roster roster.csv --cloud cps-admin", status=1).err
    assert log_in(operator, rosters.read(Path("passwords.csv"))[0]) == ["CPS/soc"]


def test_the_route_hashes_only_what_it_will_keep(world, server, monkeypatch):
    def send(client, *entries):
        return client.post("/v3/rosters", {"roster": {"entries": entries}})

    async def counting(password):
        hashed.append(password)
        return await real(password)

    home, hashed, real = world.cps.admin.home, [], server.cloud.passwords.hash
    monkeypatch.setattr(server.cloud.passwords, "hash", counting)
    own = {"organization": "CPS", "user": "clerk", "password": "new"}
    send(home, own, own | {"organization": "Other"}).expect(403)
    send(home, own | {"user": "analyst"}).expect(200)
    assert hashed == []
    send(home, own | {"password": None}).expect(400)
    send(home, *[own] * 2001).expect(400)
    send(home, own).expect(201)
    assert hashed == ["new"]

    whole = own | {"project": "p", "role": "reader", "email": "e", "description": "d", "line": 2}
    for body in mutations({"roster": {"entries": [whole], "dry_run": True}}):
        assert home.post("/v3/rosters", body).status < 500
