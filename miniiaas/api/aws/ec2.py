"""EC2. An instance is a server, and its id is the server's without dashes."""

import hashlib
import re
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping

from miniiaas.api.aws.operations import Service, Signed, not_supported, timestamp
from miniiaas.api.call import HttpError
from miniiaas.api.xml import Tree
from services import limits
from services.compute import captures, flavors, fleets, lifecycle, servers, zones
from services.compute.servers import ServerView
from services.errors import invalid, missing
from services.images import images
from sid.policies import matches
from storage.compute import Image, Server
from storage.labels import Label

service = Service("ec2", "http://ec2.amazonaws.com/doc/2016-11-15/")

REGION = "us-east-1"  # in every ARN, or a client could choose one that no policy denies

_FILTERED = r"Filter\.#\.(Name|Value\.#) MaxResults NextToken"
_IDS = r"InstanceId\.#"
_FILTERS, _FILTER_VALUES = 50, 200  # in one request
_TERMINATED = {"code": 48, "name": "terminated"}
_CODES = {"pending": 0, "running": 16, "shutting-down": 32, "stopping": 64, "stopped": 80}
_DURING = {"build": "pending", "start": "pending", "stop": "stopping", "delete": "shutting-down"}
_AT_REST = {lifecycle.BUILD: "pending", lifecycle.ACTIVE: "running", lifecycle.PAUSED: "running"}
_IMAGE_STATES = {"active": "available", "queued": "pending", "saving": "pending"}
_MALFORMED = {"i": "InvalidInstanceID.Malformed", "ami": "InvalidAMIID.Malformed"}


def _theirs(prefix: str, id: str) -> str:
    return f"{prefix}-{id.replace('-', '')}"


def _ours(prefix: str, id: str) -> str:
    if not re.fullmatch(rf"{prefix}-[0-9a-f]{{32}}", id):
        message = f"{id[:64]} is no id of this cloud's: they are {prefix}- and 32 hex digits."
        raise HttpError(400, _MALFORMED[prefix], message)
    return str(uuid.UUID(id[-32:]))


def _instance_arn(signed: Signed, id: str) -> str:
    return f"arn:aws:ec2:{REGION}:{signed.principal.account}:instance/{id}"


def _image_arn(id: str) -> str:
    return f"arn:aws:ec2:{REGION}::image/{id}"


def _anything(signed: Signed) -> list[str]:
    return ["*"]


def _named_instances(signed: Signed) -> list[str]:
    return signed.listed("InstanceId") or [signed.required("InstanceId.1")]


def _each_instance(signed: Signed) -> list[str]:
    return [_instance_arn(signed, id) for id in _named_instances(signed)]


def _state(server: Server) -> Tree:
    name = _DURING.get(server.task or "") or _AT_REST.get(server.status, "stopped")
    return {"code": _CODES[name], "name": name}


def _tag_set(tags: Mapping[str, str], labels: list[Label]) -> Tree:
    """The tag TLP is the label, and nothing else can pose as it."""
    shown = {key: value for key, value in tags.items() if key.upper() != "TLP"}
    if labels:
        shown["TLP"] = labels[-1].tlp.removeprefix("TLP:")
    return {"item": [{"key": key, "value": value} for key, value in shown.items()]}


def _instance(signed: Signed, view: ServerView) -> Tree:
    server = view.server
    addresses = [one.ip_address for link in view.links for one in link.port.addresses]
    groups = dict.fromkeys(name for link in view.links for name in link.groups)
    return {
        "instanceId": _theirs("i", server.id),
        "imageId": _theirs("ami", server.image_id),
        "instanceState": _state(server),
        "stateReason": server.fault and {"code": "Server.InternalError", "message": server.fault},
        "instanceType": server.flavor.name,
        "keyName": server.key_name,
        "launchTime": timestamp(server.created_at),
        "placement": {"availabilityZone": zones.name(signed.cloud)},
        "privateIpAddress": next(iter(addresses), None),
        "groupSet": {"item": [{"groupName": name} for name in groups]},
        "tagSet": _tag_set({**server.metadata, "Name": server.name}, server.labels),
    }


def _terminated(server_id: str) -> Tree:
    """Nothing but its id is left."""
    id = _theirs("i", server_id)
    return {"instanceId": id, "instanceState": _TERMINATED, "tagSet": _tag_set({}, [])}


def _image(image: Image) -> Tree:
    return {
        "imageId": _theirs("ami", image.id),
        "imageState": _IMAGE_STATES.get(image.status, "disabled"),
        "imageType": "machine",
        "name": image.name,
        "description": image.properties.get("description"),
        "isPublic": image.visibility == "public",
        "creationDate": timestamp(image.created_at),
        "tagSet": _tag_set({}, image.labels),
    }


Filters = Mapping[str, Callable[[Tree], object]]

_INSTANCE_FILTERS: Filters = {
    "instance-id": lambda shown: shown["instanceId"],
    "image-id": lambda shown: shown.get("imageId"),
    "instance-type": lambda shown: shown.get("instanceType"),
    "instance-state-name": lambda shown: shown["instanceState"]["name"],
    "key-name": lambda shown: shown.get("keyName"),
    "private-ip-address": lambda shown: shown.get("privateIpAddress"),
}
_IMAGE_FILTERS: Filters = {
    "image-id": lambda shown: shown["imageId"],
    "name": lambda shown: shown["name"],
    "state": lambda shown: shown["imageState"],
    "is-public": lambda shown: str(shown["isPublic"]).lower(),
}


def _wanted(signed: Signed, known: Filters) -> Callable[[Tree], bool]:
    """Every filter must hold, by any of its values."""
    asked = [
        (signed.required(f"{place}.Name"), signed.listed(f"{place}.Value"))
        for place in signed.places("Filter", _FILTERS)
    ]
    if sum(len(patterns) for _, patterns in asked) > _FILTER_VALUES:
        raise invalid(f"A request's filters may have at most {_FILTER_VALUES} values.")
    for name, patterns in asked:
        for pattern in patterns:
            limits.text(pattern, limits.NAME, "Filter.Value")
        if name not in known and not name.startswith("tag:"):
            raise not_supported(f"the filter {name[:64]}")

    def holds(shown: Tree, name: str, patterns: list[str]) -> bool:
        tags = {f"tag:{tag['key']}": tag["value"] for tag in shown["tagSet"]["item"]}
        value = known[name](shown) if name in known else tags.get(name)
        return value is not None and any(matches(pattern, str(value)) for pattern in patterns)

    return lambda shown: all(holds(shown, *one) for one in asked)


def _reservation(signed: Signed, id: str | None, instances: list[Tree]) -> Tree:
    account = signed.principal.account
    return {"reservationId": id, "ownerId": account, "instancesSet": {"item": instances}}


def _tags(signed: Signed) -> dict[str, str]:
    tags = {}
    for given in signed.places("TagSpecification", limits.PROPERTIES):
        if signed.required(f"{given}.ResourceType") != "instance":
            raise not_supported("tags for anything but the instance")
        for tag in signed.places(f"{given}.Tag"):
            tags[signed.required(f"{tag}.Key")] = signed.parameters.get(f"{tag}.Value", "")
    if "TLP" in map(str.upper, tags):
        raise invalid("No tag may pose as a label; set one with `miniiaas label`.")
    return tags


@service.add(
    "RunInstances",
    lambda signed: [_instance_arn(signed, "*"), _image_arn(signed.required("ImageId"))],
    "server.create",
    takes=r"""ImageId InstanceType MinCount MaxCount KeyName UserData ClientToken SecurityGroup\.#
        TagSpecification\.#\.(ResourceType|Tag\.#\.(Key|Value))""",
)
async def run_instances(signed: Signed) -> Tree:
    given, tags = signed.parameters, _tags(signed)
    sizes = {flavor.name: flavor.id for flavor in await flavors.search(signed)}
    if (size := sizes.get(given.get("InstanceType", "m1.small"))) is None:
        raise invalid(f"InstanceType must be one of {', '.join(sizes)}.")
    image = await images.show(signed, _ours("ami", signed.required("ImageId")))
    token = given.get("ClientToken")
    new = servers.NewServer(
        tags.pop("Name", "instance"),
        image.id,
        size,
        key_name=given.get("KeyName"),
        user_data=given.get("UserData"),
        metadata=tags,
        security_groups=signed.listed("SecurityGroup"),
        least=signed.number("MinCount"),
        most=signed.number("MaxCount"),
        reservation_id=token and f"r-{hashlib.sha256(token.encode()).hexdigest()[:17]}",
    )
    first = (await servers.create(signed, new)).server
    made = [
        _instance(signed, view)
        for view in await servers.search(signed, all_projects=False)
        if (view.server.reservation_id, view.server.owner_id)
        == (first.reservation_id, first.owner_id)
    ]
    return _reservation(signed, first.reservation_id, made)


@service.add("DescribeInstances", _anything, "server.list", takes=f"{_IDS} {_FILTERED}")
async def describe_instances(signed: Signed) -> Tree:
    ids = {_ours("i", id) for id in signed.listed("InstanceId")}
    wanted = _wanted(signed, _INSTANCE_FILTERS)
    views = await servers.search(signed, all_projects=False)
    gone = ids - {view.server.id for view in views}
    if gone and gone - await fleets.deleted(signed, gone):
        raise missing("server")
    shown = [
        (view.server.reservation_id or _theirs("r", view.server.id), _instance(signed, view))
        for view in views
        if not ids or view.server.id in ids
    ]
    shown += [(_theirs("r", id), _terminated(id)) for id in sorted(gone)]
    page, token = signed.page([one for one in shown if wanted(one[1])], "MaxResults", "NextToken")
    reservations = defaultdict(list)
    for reservation, instance in page:
        reservations[reservation].append(instance)
    items = [_reservation(signed, *one) for one in reservations.items()]
    return {"reservationSet": {"item": items}, "nextToken": token}


@service.add("DescribeImages", _anything, "image.list", takes=rf"ImageId\.# Owner\.# {_FILTERED}")
async def describe_images(signed: Signed) -> Tree:
    ids = {_ours("ami", id) for id in signed.listed("ImageId")}
    wanted, found = _wanted(signed, _IMAGE_FILTERS), await images.search(signed)
    if ids - {image.id for image in found}:
        raise missing("image")
    if owners := set(signed.listed("Owner")):
        if owners - {"self", signed.principal.account}:
            raise not_supported("an Owner other than self")
        found = [image for image in found if image.project_id == signed.principal.project_id]
    shown = [_image(image) for image in found if not ids or image.id in ids]
    page, token = signed.page([*filter(wanted, shown)], "MaxResults", "NextToken")
    return {"imagesSet": {"item": [*page]}, "nextToken": token}


async def _change(signed: Signed, task: str) -> Tree:
    bring = fleets.delete if task == "delete" else fleets.change
    changes = await bring(signed, [_ours("i", id) for id in _named_instances(signed)], task)
    items = [
        {
            "instanceId": _theirs("i", new.id),
            "previousState": _state(old),
            "currentState": _state(new),
        }
        for old, new in changes
    ]
    return {"instancesSet": {"item": items}}


@service.add("StartInstances", _each_instance, "server.change_state", takes=_IDS)
async def start_instances(signed: Signed) -> Tree:
    return await _change(signed, "start")


@service.add("StopInstances", _each_instance, "server.change_state", takes=_IDS)
async def stop_instances(signed: Signed) -> Tree:
    return await _change(signed, "stop")


@service.add("TerminateInstances", _each_instance, "server.delete", takes=_IDS)
async def terminate_instances(signed: Signed) -> Tree:
    return await _change(signed, "delete")


@service.add(
    "CreateImage",
    lambda signed: [_instance_arn(signed, signed.required("InstanceId")), _image_arn("*")],
    "server.snapshot",
    takes="InstanceId Name Description NoReboot",
)
async def create_image(signed: Signed) -> Tree:
    if signed.parameters.get("NoReboot", "true") != "true":
        raise not_supported("NoReboot false: a disk is captured while its instance runs on")
    id, description = (
        _ours("i", signed.required("InstanceId")),
        signed.parameters.get("Description"),
    )
    properties = {"description": description} if description else {}
    image, _ = await captures.snapshot(signed, id, signed.required("Name"), properties)
    return {"imageId": _theirs("ami", image.id)}
