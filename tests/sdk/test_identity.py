from dataclasses import replace

import pytest

from miniiaas import sdk


def names(records):
    return [getattr(one, "full_name", one.name) for one in records]


def test_the_cloud_admin_sets_up_an_organization(server, operator, connect):
    operator.organizations.create("Lab", description="forensics")
    operator.users.create("boss", password="secret", organization="Lab")
    operator.grants.add("admin", user="boss@Lab", organization="Lab")
    login = {"username": "boss", "password": "secret", "domain_name": "Lab"}
    boss = connect(sdk.Config(auth_url=server.url, **login))
    assert (boss.whoami().scope, boss.whoami().scope_name) == ("domain", "Lab")
    assert names(boss.organizations.list()) == ["Lab"]
    with pytest.raises(sdk.ForbiddenError):
        boss.organizations.create("Other")
    assert not operator.organizations.update("Lab", enabled=False).enabled
    assert operator.organizations.get("Lab").description == "forensics"
    operator.organizations.delete("Lab")
    assert names(operator.organizations.list()) == ["Default"]


def test_a_domain_admin_needs_no_domain_scope_in_their_configuration(world, connect):
    admin, analyst = connect(world.cps.admin), connect(world.cps.analyst)
    with pytest.raises(sdk.ForbiddenError):
        analyst.projects.create("hunt")
    project = admin.projects.create("hunt")
    admin.groups.create("hunters")
    admin.groups.add_user("hunters", "analyst")
    admin.grants.add("member", group="hunters", project="hunt")
    assert names(admin.groups.users("hunters")) == ["analyst@CPS"]
    assert [(g.role, g.holder) for g in admin.grants.list(project="hunt")] == [
        ("member", "hunters@CPS")
    ]
    assert names(analyst.projects.list()) == ["CPS/hunt", "CPS/soc"]
    admin.groups.remove_user("hunters", world.cps.analyst.id)
    assert names(analyst.projects.list()) == ["CPS/soc"]
    assert admin.groups.update("hunters", name="trackers").full_name == "trackers@CPS"
    admin.groups.delete("trackers")
    assert admin.projects.update(project.id, name="chase").full_name == "CPS/chase"
    admin.projects.delete("CPS/chase")
    assert not admin.users.update("analyst", enabled=False).enabled
    admin.users.delete("analyst@CPS")
    assert names([*admin.projects.list(), *admin.users.list(), *admin.groups.list()]) == [
        "CPS/soc",
        "admin@CPS",
    ]


def test_a_name_that_fits_two_projects_lists_them(world, connect):
    guest, host = connect(world.cps.analyst), connect(world.saws.admin)
    assert guest.containers.list(project="SOC") == []
    host.grants.add("reader", user="analyst@CPS", project="soc")
    with pytest.raises(sdk.AmbiguousError) as caught:
        guest.containers.list(project="soc")
    assert caught.value.choices == ["CPS/soc", "SAWS/soc"]
    assert guest.projects.get("SAWS/soc").id == world.saws.project
    host.grants.remove("reader", user="analyst@CPS", project="soc")
    for reference in ("SAWS/soc", world.saws.project):
        with pytest.raises(sdk.NotFoundError):
            guest.containers.list(project=reference)


def test_a_project_cannot_pose_as_another_by_its_name(world, connect):
    victim, poser = connect(world.cps.analyst), connect(world.acme.admin)
    for name in ("CPS/evidence", world.cps.project):
        poser.grants.add("member", user="analyst@CPS", project=poser.projects.create(name).id)
    assert victim.projects.get(world.cps.project).full_name == "CPS/soc"
    assert victim.projects.get("ACME/CPS/evidence").domain_name == "ACME"
    with pytest.raises(sdk.NotFoundError):
        victim.containers.list(project="CPS/evidence")


def test_roles_and_quotas(operator, analyst):
    operator.roles.create("auditor")
    assert "auditor" in names(operator.roles.list())
    operator.roles.delete("auditor")
    assert "auditor" not in names(operator.roles.list())
    with pytest.raises(sdk.ForbiddenError):
        analyst.quotas.update("soc", bytes=4)
    assert operator.quotas.update("CPS/soc", bytes=4).limits["bytes"] == 4
    with pytest.raises(sdk.TooLargeError):
        analyst.objects.upload("logs", "a", bytes(5_000_000))
    operator.quotas.reset("CPS/soc")
    analyst.objects.upload("logs", "a", b"12345")
    assert analyst.quotas.get().used["bytes"] == 5


def test_an_aws_profile_has_a_whole_path_and_hides_its_secret(
    world, config_of, connect, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    config = replace(config_of(world.cps.analyst), cacert="~/ca.pem", verify=False)
    profile = connect(config).aws_profile()
    assert profile.ca_bundle == str(tmp_path / "ca.pem")
    assert profile.aws_secret_access_key in profile.section()
    assert profile.aws_secret_access_key not in repr(profile)
