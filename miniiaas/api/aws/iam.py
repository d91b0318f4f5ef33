"""IAM. Users and groups are Keystone's, and a role's trust is a sid project's roster."""

from collections.abc import Sequence
from urllib.parse import quote

from miniiaas.api.aws.operations import Resources, Service, Signed, not_supported, timestamp
from miniiaas.api.xml import Tree
from services.errors import invalid, missing
from services.iam import accounts, directory, policies, roles
from services.iam.directory import UserView
from services.iam.policies import Holder, PolicyView
from services.iam.roles import RoleView
from services.limits import SESSION_SECONDS
from storage.identity import Credential, Group

service = Service("iam", "https://iam.amazonaws.com/doc/2010-05-08/")

_PAGED = "MaxItems Marker"
_LISTED = f"{_PAGED} PathPrefix"
_VERSION = "v1"  # a policy has no other
_UNDATED = {"Path": "/", "CreateDate": timestamp(0)}


def _name(signed: Signed, kind: str) -> str:
    """A request that names no user is about its caller."""
    if kind == "user":
        return signed.parameters.get("UserName") or signed.session.user.name
    return signed.required(f"{kind.title()}Name")


def _arn(signed: Signed, kind: str, name: str) -> str:
    return accounts.arn(signed.principal.account, kind, name)


def _the(kind: str) -> Resources:
    return lambda signed: [_arn(signed, kind, _name(signed, kind))]


def _every(kind: str) -> Resources:
    return lambda signed: [_arn(signed, kind, "")]


def _the_policy(signed: Signed) -> list[str]:
    return [signed.required("PolicyArn")]


def _listing(signed: Signed, name: str, found: Sequence[Tree]) -> Tree:
    if signed.parameters.get("PathPrefix", "/") != "/":  # the path of everything
        found = []
    page, marker = signed.page(found, "MaxItems", "Marker")
    return {name: {"member": [*page]}, "IsTruncated": marker is not None, "Marker": marker}


def _user(view: UserView) -> Tree:
    return {"UserName": view.user.name, "UserId": view.user.id, "Arn": view.arn, **_UNDATED}


def _group(signed: Signed, group: Group) -> Tree:
    arn = _arn(signed, "group", group.name)
    return {"GroupName": group.name, "GroupId": group.id, "Arn": arn, **_UNDATED}


def _role(view: RoleView) -> Tree:
    return {
        "RoleName": view.name,
        "RoleId": view.id,
        "Arn": view.arn,
        "AssumeRolePolicyDocument": quote(view.trust),
        "MaxSessionDuration": SESSION_SECONDS[1],
        **_UNDATED,
    }


def _policy(signed: Signed, view: PolicyView) -> Tree:
    policy = view.policy
    return {
        "PolicyName": policy.name,
        "PolicyId": policy.id,
        "Arn": _arn(signed, "policy", policy.name),
        "Path": "/",
        "DefaultVersionId": _VERSION,
        "AttachmentCount": view.attachments,
        "IsAttachable": bool(policy.domain_id),
        "Description": " ".join(policy.description.split()) or None,
        "CreateDate": timestamp(policy.created_at),
        "UpdateDate": timestamp(policy.created_at),
    }


def _attached(signed: Signed, names: list[str]) -> Tree:
    found = [{"PolicyName": name, "PolicyArn": _arn(signed, "policy", name)} for name in names]
    return _listing(signed, "AttachedPolicies", found)


def _key(signed: Signed, row: Credential) -> Tree:
    return {
        "UserName": signed.session.user.name,
        "AccessKeyId": row.id,
        "Status": "Active",
        "CreateDate": timestamp(row.created_at),
    }


@service.add("ListUsers", _every("user"), "user.list", takes=_LISTED)
async def list_users(signed: Signed) -> Tree:
    return _listing(signed, "Users", [*map(_user, await directory.users(signed))])


@service.add("GetUser", _the("user"), "user.show", takes="UserName")
async def get_user(signed: Signed) -> Tree:
    return {"User": _user(await directory.user(signed, _name(signed, "user")))}


@service.add("ListGroups", _every("group"), "group.list", takes=_LISTED)
async def list_groups(signed: Signed) -> Tree:
    return _listing(signed, "Groups", [_group(signed, g) for g in await directory.groups(signed)])


@service.add("ListGroupsForUser", _the("user"), "group.list", takes=f"UserName {_PAGED}")
async def list_groups_for_user(signed: Signed) -> Tree:
    found = await directory.groups(signed, _name(signed, "user"))
    return _listing(signed, "Groups", [_group(signed, group) for group in found])


@service.add("GetGroup", _the("group"), "group.show", takes=f"GroupName {_PAGED}")
async def get_group(signed: Signed) -> Tree:
    group, users = await directory.group(signed, _name(signed, "group"))
    return {"Group": _group(signed, group), **_listing(signed, "Users", [*map(_user, users)])}


@service.add("CreateAccessKey", _the("user"), "credential.create", takes="UserName")
async def create_access_key(signed: Signed) -> Tree:
    made = await directory.create_key(signed, _name(signed, "user"))
    return {"AccessKey": _key(signed, made.row) | {"SecretAccessKey": made.secret}}


@service.add("ListAccessKeys", _the("user"), "credential.list", takes=f"UserName {_PAGED}")
async def list_access_keys(signed: Signed) -> Tree:
    found = await directory.keys(signed, _name(signed, "user"))
    return _listing(signed, "AccessKeyMetadata", [_key(signed, row) for row in found])


@service.add("DeleteAccessKey", _the("user"), "credential.delete", takes="UserName AccessKeyId")
async def delete_access_key(signed: Signed) -> Tree:
    await directory.delete_key(signed, _name(signed, "user"), signed.required("AccessKeyId"))
    return {}


@service.add("ListRoles", _every("role"), "iam_role.list", takes=_LISTED)
async def list_roles(signed: Signed) -> Tree:
    return _listing(signed, "Roles", [*map(_role, await roles.search(signed))])


async def _named_role(signed: Signed) -> RoleView:
    for view in await roles.search(signed):
        if view.name == _name(signed, "role"):
            return view
    raise missing("role")


@service.add("GetRole", _the("role"), "iam_role.list", takes="RoleName")
async def get_role(signed: Signed) -> Tree:
    return {"Role": _role(await _named_role(signed))}


@service.add("ListAttachedRolePolicies", _the("role"), "iam_role.list", takes=f"RoleName {_LISTED}")
async def list_attached_role_policies(signed: Signed) -> Tree:
    return _attached(signed, [(await _named_role(signed)).name])


@service.add("UpdateAssumeRolePolicy", _the("role"), "member.add", takes="RoleName PolicyDocument")
async def update_assume_role_policy(signed: Signed) -> Tree:
    await roles.set_trust(signed, _name(signed, "role"), signed.required("PolicyDocument"))
    return {}


@service.add(
    "CreatePolicy",
    _the("policy"),
    "policy.create",
    takes="PolicyName PolicyDocument Description Path",
)
async def create_policy(signed: Signed) -> Tree:
    if signed.parameters.get("Path", "/") != "/":
        raise not_supported("a Path other than /")
    name, source = _name(signed, "policy"), signed.required("PolicyDocument")
    made = await policies.create(signed, name, signed.parameters.get("Description", ""), source)
    return {"Policy": _policy(signed, made)}


@service.add("ListPolicies", _every("policy"), "policy.list", takes=f"Scope OnlyAttached {_LISTED}")
async def list_policies(signed: Signed) -> Tree:
    if (scope := signed.parameters.get("Scope", "All")) not in ("All", "Local", "AWS"):
        raise invalid("Scope must be All, Local or AWS.")
    least = signed.parameters.get("OnlyAttached") == "true"
    found = [v for v in await policies.search(signed) if v.attachments >= least and scope != "AWS"]
    return _listing(signed, "Policies", [_policy(signed, view) for view in found])


@service.add("GetPolicy", _the_policy, "policy.show", takes="PolicyArn")
async def get_policy(signed: Signed) -> Tree:
    return {"Policy": _policy(signed, await policies.show(signed, signed.required("PolicyArn")))}


@service.add("GetPolicyVersion", _the_policy, "policy.show", takes="PolicyArn VersionId")
async def get_policy_version(signed: Signed) -> Tree:
    policy = (await policies.show(signed, signed.required("PolicyArn"))).policy
    if signed.required("VersionId") != _VERSION:
        raise missing("policy version")
    version = {"Document": quote(policy.source), "VersionId": _VERSION, "IsDefaultVersion": True}
    return {"PolicyVersion": version | {"CreateDate": timestamp(policy.created_at)}}


@service.add("DeletePolicy", _the_policy, "policy.delete", takes="PolicyArn")
async def delete_policy(signed: Signed) -> Tree:
    await policies.delete(signed, signed.required("PolicyArn"))
    return {}


def _declare_attachments(kind: Holder) -> None:
    holder, field = kind.title(), f"{kind.title()}Name"

    @service.add(f"Attach{holder}Policy", _the(kind), "policy.attach", takes=f"{field} PolicyArn")
    async def attach(signed: Signed) -> Tree:
        await policies.attach(signed, kind, signed.required(field), signed.required("PolicyArn"))
        return {}

    @service.add(f"Detach{holder}Policy", _the(kind), "policy.detach", takes=f"{field} PolicyArn")
    async def detach(signed: Signed) -> Tree:
        await policies.detach(signed, kind, signed.required(field), signed.required("PolicyArn"))
        return {}

    @service.add(
        f"ListAttached{holder}Policies", _the(kind), "policy.list", takes=f"{field} {_LISTED}"
    )
    async def attached(signed: Signed) -> Tree:
        return _attached(signed, await policies.attached(signed, kind, signed.required(field)))


_declare_attachments("user")
_declare_attachments("group")
