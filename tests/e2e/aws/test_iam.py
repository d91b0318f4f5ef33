"""Roles, policies and keys."""

import pytest

from miniiaas import sdk
from tests.e2e.aws.clients import Aws, document, refused, roles_of, statement, trusting

pytestmark = pytest.mark.slow


def test_policies_narrow_and_never_widen(world, analyst):
    admin, roles = Aws.of(world.cps.admin), roles_of(world)
    analyst.s3.put_object(Bucket="logs", Key="secret/a", Body=b"a")
    admin.attach("analyst", "hide", statement("Deny", "S3:get*", "arn:aws:s3:::logs/secret/*"))
    analyst.s3.put_object(Bucket="logs", Key="b", Body=b"b")
    with refused("AccessDenied", "explicitly denies s3:GetObject"):
        analyst.s3.copy_object(Bucket="logs", Key="c", CopySource="logs/secret/a")

    admin.attach("analyst", "storage", statement("Allow", "s3:*"))
    assert analyst.read("logs", "b") == b"b"
    with refused("AccessDenied", "explicitly denies"):
        analyst.read("logs", "secret/a")
    with refused("AccessDenied", "No policy allows iam:GetUser"):
        analyst.iam.get_user()

    group = world.cps.admin.home.create("group", name="all")
    world.cps.admin.home.put(f"/v3/groups/{group['id']}/users/{world.cps.analyst.id}").expect(204)
    wide = admin.iam.create_policy(
        PolicyName="all", PolicyDocument=document(statement("Allow", "*"))
    )
    admin.iam.attach_group_policy(GroupName="all", PolicyArn=wide["Policy"]["Arn"])
    analyst.assume(roles["SIPmemberCPS"])
    for name in ("SIPadminCPS", "SIPmemberSAWS", "SIPexpert"):
        with refused("AccessDenied", "trust policy"):
            analyst.assume(roles[name])
    with refused("AccessDenied", "security admin"):
        analyst.iam.list_users()
    with refused("DeleteConflict"):
        admin.iam.delete_policy(PolicyArn=wide["Policy"]["Arn"])
    with refused("NoSuchEntity"):
        Aws.of(world.saws.admin).iam.get_policy(PolicyArn=wide["Policy"]["Arn"])
    pages = admin.iam.get_paginator("list_policies").paginate(PaginationConfig={"PageSize": 2})
    assert [*pages.search("Policies[].PolicyName")] == ["all", "hide", "storage"]
    with refused("MalformedPolicyDocument", "Condition"):
        admin.attach("analyst", "when", statement("Allow", "*") | {"Condition": {}})
    with refused("UnsupportedOperation", "Policy"):
        analyst.assume(roles["SIPmemberCPS"], Policy=document(statement("Deny", "*")))


def test_assuming_a_role_always_takes_an_allow_which_takes_nothing_away(world):
    admin, arn = Aws.of(world.cps.admin), roles_of(world)["SIPadminCPS"]
    core = world.sid["core_account"]["roles"]["CPadminCPS"]
    with refused("AccessDenied", "A security admin of your organization can attach"):
        admin.assume(arn)
    (denial,) = [one for one in world.events(project_id=world.sip) if "no_policy" in str(one)]
    assert denial["actor_id"] == world.cps.admin.id

    policy = admin.attach("admin", "enter", statement("Allow", ["STS:Assume*", "sts:Get*"], arn))
    admin.assume(arn)
    admin.s3.create_bucket(Bucket="kept")
    admin.ec2.describe_instances()
    with refused("AccessDenied", "No policy allows sts:AssumeRole"):
        admin.assume(core)
    admin.iam.detach_user_policy(UserName="admin", PolicyArn=policy)
    for role in (arn, core):
        with refused("AccessDenied", "No policy allows sts:AssumeRole"):
            admin.assume(role)

    admin.let_assume("admin")
    admin.attach("admin", "not-there", statement("Deny", "sts:*", core))
    admin.assume(arn)
    with refused("AccessDenied", "explicitly denies"):
        admin.assume(core)


def test_a_profile_for_any_project_needs_no_policy(world, server):
    user = world.cps.analyst
    names = {"username": "analyst", "user_domain_name": "CPS", "password": user.password}
    with sdk.Client(sdk.Config(auth_url=f"{server.url}/v3", **names)) as cloud:
        for project in (world.cps.project, world.sip):
            profile = cloud.aws_profile(project=project)
            assert profile.endpoint_url == server.url
            aws = Aws(server, profile.aws_access_key_id, profile.aws_secret_access_key)
            aws.s3.create_bucket(Bucket=project)
            swift = user.in_project(project)
            assert swift.get(swift.path()).text.split() == [project]


def test_a_key_for_another_organizations_project_assumes_no_role(world):
    user, host, arn = world.cps.analyst, world.acme.project, roles_of(world)["SIPmemberCPS"]
    world.operator.put(f"/v3/projects/{host}/users/{user.id}/roles/{world.roles['member']}").ok()
    Aws.assuming(user).assume(arn)
    abroad = Aws.of(user, host)
    abroad.s3.list_buckets()
    with refused("AccessDenied", "your own organization"):
        abroad.assume(arn)


def test_a_listing_has_the_resource_that_it_has_in_aws(world):
    admin = Aws.of(world.cps.admin)
    users = admin.arn.replace("user/admin", "user/*")
    admin.attach("admin", "p", statement("Allow", "*", ["arn:aws:s3:::*", users]))
    admin.s3.list_buckets()
    admin.iam.list_users()
    with refused("AccessDenied", "No policy allows iam:ListGroups"):
        admin.iam.list_groups()
    with refused("ValidationError", "at most 2048"):
        admin.iam.get_policy(PolicyArn="a" * 2049)


def test_nothing_made_for_a_sid_leads_out_of_it(world):
    admin, roles = world.cps.admin, roles_of(world)
    home = Aws.assuming(admin)
    for bound in (Aws.of(admin, world.sip), home.assume(roles["SIPadminCPS"])):
        bound.s3.create_bucket(Bucket="ours")
        for arn in (roles["SIPadminCPS"], world.sid["core_account"]["roles"]["CPadminCPS"]):
            home.assume(arn)
            with refused("AccessDenied"):
                bound.assume(arn)
        for ask in (bound.iam.create_access_key, bound.iam.list_access_keys, bound.iam.list_groups):
            with refused("AccessDenied"):
                ask()
    with refused("AccessDenied", "admin roles"):
        Aws.of(admin, world.sip).trust("SIPmemberCPS")
    assert home.s3.list_buckets()["Buckets"] == []
    with refused("AccessDenied", "its own user"):
        home.iam.create_access_key(UserName="analyst")


@pytest.mark.parametrize("how", ["handed over", "demoted", "password", "key deleted", "expired"])
def test_a_seats_temporary_credentials_end(world, server, how, monkeypatch):
    cps, arn = world.cps, roles_of(world)["SIPadminCPS"]
    key = Aws.assuming(cps.admin)
    seat, lasting = key.assume(arn, DurationSeconds=900), Aws.of(world.saws.admin)
    seat.iam.list_roles()
    if how == "handed over":
        successor = {"seat": {"user_id": cps.user("deputy", admin=True).id}}
        cps.admin.home.put(f"/v3/sids/{world.sid['id']}/seats/CPS", successor).expect(200)
    elif how == "demoted":
        grant = f"/v3/domains/{cps.id}/users/{cps.admin.id}/roles/{world.roles['admin']}"
        world.operator.delete(grant).expect(204)
    elif how == "password":
        world.operator.patch(f"/v3/users/{cps.admin.id}", {"user": {"password": "new"}}).ok()
        with refused("InvalidClientTokenId"):
            key.assume(arn)
    elif how == "key deleted":
        key.iam.delete_access_key(AccessKeyId=key.access)
    else:
        server.advance(900)
        monkeypatch.setattr("miniiaas.api.aws.signatures.SKEW_SECONDS", 3600)
    with refused("InvalidClientTokenId"):
        seat.iam.list_roles()
    lasting.iam.get_user()


def test_a_trust_policy_is_the_roster(world):
    cps, roles, expert = world.cps, roles_of(world), Aws.assuming(world.expert)
    seat, analyst = Aws.assuming(cps.admin).assume(roles["SIPadminCPS"]), Aws.assuming(cps.analyst)
    world.seat(cps).put(world.grant_path(world.sip, cps.analyst, "reader")).expect(204)
    newcomer, outsider = Aws.of(cps.user("new")).arn, Aws.of(world.acme.analyst).arn

    def roster():
        users = world.seat(cps).get(f"/v3/sips/{world.sip}/users").json["users"]
        return {one["name"]: one["role"] for one in users if one["domain_id"] == cps.id}

    for role, wrong in (
        ("SIPmemberCPS", expert.arn),
        ("SIPexpert", newcomer),
        ("SIPexpert", outsider),
    ):
        with refused("AccessDenied"):
            seat.trust(role, wrong)
    with refused("MalformedPolicyDocument", "not the ARN of a user"):
        seat.trust("SIPmemberCPS", newcomer, "*")
    with refused("MalformedPolicyDocument"):
        denying = trusting(newcomer).replace("Allow", "Deny")
        seat.iam.update_assume_role_policy(RoleName="SIPmemberCPS", PolicyDocument=denying)
    with refused("AccessDenied"):
        seat.trust("SIPadminCPS", newcomer)
    assert roster() == {"admin": "admin", "analyst": "reader"}
    seat.trust("SIPmemberCPS", analyst.arn, newcomer)
    assert roster() == {"admin": "admin", "analyst": "reader", "new": "member"}
    with refused("AccessDenied", "role member"):
        analyst.assume(roles["SIPmemberCPS"]).s3.create_bucket(Bucket="mine")

    advising = expert.assume(roles["SIPexpert"])
    seat.trust("SIPexpert")
    assert expert.arn in [user["Arn"] for user in seat.iam.list_users()["Users"]]
    seat.trust("SIPexpert", expert.arn)
    with refused("InvalidAccessKeyId"):
        advising.s3.list_buckets()
    assert expert.assume(roles["SIPexpert"]).s3.list_buckets()["Buckets"] == []


def test_a_hidden_account_is_as_one_that_never_was(world):
    arn, outsider = roles_of(world)["SIPmemberCPS"], Aws.of(world.acme.admin)
    for saying in ("No policy", "trust policy"):
        said = set()
        for asked in (arn, "arn:aws:iam::000000000000:role/SIPmemberCPS", f"{arn}x"):
            with refused("AccessDenied", saying) as caught:
                outsider.assume(asked)
            said.add(caught.value.response["Error"]["Message"].replace(asked, ""))
        assert len(said) == 1
        outsider.let_assume("admin")
    account = Aws.of(world.cps.analyst).sts.get_caller_identity()["Account"]
    assert account == world.sid["member_accounts"]["CPS"]
    assert len(account) == 12 and account.isdecimal()
