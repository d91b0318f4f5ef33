import json
import re
import stat
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest

from miniiaas import sdk


def domains(operator):
    return {one.name for one in (*operator.organizations.list(), *operator.sids.list())}


DEMO = {"Default", "CPS", "SAWS", "Lab"}


def test_a_run_reports_what_happened_and_leaves_nothing(cli, phishing, operator):
    title = "<script>[red]\\e[2J&"
    phishing.write_text(phishing.read_text().replace("A phishing wave", f'"{title}"'))
    out = cli("exercise run phishing.yaml --cloud admin --prefix a-").out
    assert "Steps: 8. Surprises: 0." in out and out.count("\nmet ") == 2
    assert domains(operator) == DEMO

    shown = "<script>[red]\\x1b[2J&"
    page, suite = Path("phishing-report.html").read_text(), ElementTree.parse("phishing-junit.xml")
    assert out.startswith(shown) and suite.find("testsuite").get("name") == shown
    assert shown in unescape(page) and not re.search('<script|src=|href="[^#]|\x1b', page)
    assert suite.getroot().attrib == {"tests": "8", "failures": "0", "errors": "0"}

    access = page.partition("<h3>city/phishing")[2].partition("</section>")[0]
    spans = ["3-8", "4-8", "3-8", "5-8", "5-8", "5-8"]  # the project, and then the mail
    assert ["-".join(one) for one in re.findall(r">(\d)\W(\d)<", access)] == spans
    assert "Never inside: operator" in access
    custody = page.partition('id="custody"')[2]
    assert re.findall(r"<td>(copy\.\w+|object\.\w+)", custody) == [
        *("copy.in", "object.download", "object.delete")
    ]
    for name in ("signed", "key"):
        Path(name).write_text(unescape(re.search(f'id="{name}">(.*?)</pre', page, re.S)[1]))
    assert sdk.verify("signed", Path("key").read_bytes()).count == 1


def test_only_the_models_own_no_is_a_refusal(cli, phishing, operator):
    steps = {
        "create sid: city, with: Power": None,
        "create sip: city/a": "refused (sid_pending)",
        "list members: city/core, refused: yes": "skipped",
        "create sid: alone, with: Water, refused: yes": "failed (invalid)",
        "create sid: city, with: Power, refused: yes": "failed (name_taken)",
        "create sid: city, with: Power, refused: name_taken": None,
        "revoke: reader, from: analyst@Water, in: Water/home, refused: yes": "failed (not_found)",
        "read evidence: mail/lure.eml, refused: yes": "allowed",
        "create sip: city/b, refused: held": "refused (sid_pending)",
        "create sip: city/b, refused: yes": None,
    }
    lines = "".join(f"- {{who: admin@Water, {step}}}\n" for step in steps)
    phishing.write_text(phishing.read_text().partition("steps:")[0] + "steps:\n" + lines)
    said = cli("exercise run phishing.yaml --cloud admin --json", status=1).json
    found = [re.search(r"Found: (.*?)\.", one["message"])[1] for one in said["surprises"]]
    assert found == [outcome for outcome in steps.values() if outcome]
    suites = ElementTree.parse("phishing-junit.xml").getroot()
    assert suites.attrib == {"tests": "10", "failures": "3", "errors": "4"}
    assert domains(operator) == DEMO


def test_nothing_is_made_of_a_bad_file_and_nothing_adopted(cli, phishing, operator):
    good = phishing.read_text()
    phishing.write_text(good.replace("who: admin@Power, accept", "who: admin@Powr, accept"))
    said = cli("exercise run phishing.yaml --cloud admin", status=1).err
    assert said.startswith("phishing.yaml:14: There is no person `admin@Powr`")
    phishing.write_text(good.replace("Power", "saws"))
    for command in ("run", "setup"):
        said = cli(f"exercise {command} phishing.yaml --cloud admin", status=1).err
        assert "has SAWS already" in said
        said = cli(f"exercise {command} phishing.yaml --cloud cps-admin", status=1).err
        assert "is not the cloud admin" in said
    standing = operator.sids.create("standing", ["CPS", "SAWS"])
    operator.sids.update(standing.id, default=True)
    assert "default sid" in cli("exercise run three-ways --cloud admin", status=1).err
    assert domains(operator) == DEMO | {"standing"} and not Path("phishing").exists()


def test_a_setup_that_fails_leaves_nothing(cli, phishing, operator):
    Path("web.qcow2").write_text("not one")
    server = "servers: {web: {owner: admin@Water, disk: web.qcow2}}\n"
    phishing.write_text(phishing.read_text() + server)
    assert "qcow2" in cli("exercise setup phishing.yaml --cloud admin", status=1).err
    assert domains(operator) == DEMO and not Path("phishing").exists()


@pytest.mark.slow
def test_the_role_cloud_admin_sets_up_a_class_with_an_address_from_a_browser(
    cli, phishing, operator
):
    setup = "exercise setup phishing.yaml --cloud cps-analyst --url"
    operator.roles.create("cloud-admin")
    entry = sdk.RosterEntry(organization="CPS", user="analyst", project="soc", role="cloud-admin")
    operator.rosters.add([entry])
    assert "--url" in cli(setup, "cloud.example:5000", status=2).err
    cli(setup, "https://cloud.example/dashboard/login")
    assert "https://cloud.example/v3\n" in Path("phishing/admin@Water/clouds.yaml").read_text()


def participant(name):
    return sdk.Client(
        sdk.Config.load(None, {"OS_CLIENT_CONFIG_FILE": f"phishing/{name}/clouds.yaml"})
    )


@pytest.mark.slow
def test_a_class_is_set_up_scored_and_torn_down(cli, phishing, operator):
    cli("exercise setup phishing.yaml --cloud admin")
    files = [path for path in Path("phishing").rglob("*") if path.is_file()]
    assert [stat.S_IMODE(path.stat().st_mode) for path in files] == [0o600] * 7
    passwords = json.loads(Path("phishing/class.json").read_text())["cast"]["passwords"]
    handout = Path("phishing/analyst@Water/handout.txt").read_text()
    assert [name for name, secret in passwords.items() if secret in handout] == ["analyst@Water"]
    assert "Share the mail that you were sent." in handout and "mail/lure.eml" in handout
    assert cli("exercise score phishing --json", status=1).json["points"] == 0

    with (
        participant("admin@Water") as water,
        participant("admin@Power") as power,
        sdk.Client("cps-admin") as cps,
    ):
        water.sids.create("our own name", ["Power"])
        power.sids.accept("our own name")
        for name in ("first", "held"):
            water.sips.create(name, sid="our own name")
        water.copies.object("mail", "lure.eml", to_project="first", new_name="renamed")
        assert cli("exercise score phishing --json", status=1).json["points"] == 1
        power.sips.delete("first")
        water.holds.place("held")
        power.holds.place("held")
        power.sips.create("abandoned", sid="our own name", only=[])
        power.holds.place("abandoned")
        cps.sids.create("outside", ["Water"])
        water.sids.accept("outside")
        water.copies.object("mail", "lure.eml", to_project="outside/core")
        power.sids.withdraw("our own name")
        power.users.change_password(passwords["admin@Power"], "forgotten")
        said = cli("exercise score phishing.yaml --json").json
        assert (said["points"], said["unheard"]) == (3, ["admin@Power"])

        Path("phishing/notes.txt").write_text("the instructor's")
        cli("exercise teardown phishing --cloud admin", status=1)
        cli("exercise teardown phishing --cloud cps-admin --yes", status=1)
        cli("exercise teardown phishing --cloud admin --yes")
        assert domains(operator) == DEMO | {"outside"}
        assert cps.objects.read("mail", "lure.eml", project="outside/core")
    assert list(Path("phishing").iterdir()) == [Path("phishing/notes.txt")]
