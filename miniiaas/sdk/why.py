"""Asking whether something is allowed, with names where the cloud takes ids."""

from collections.abc import Mapping

from miniiaas.sdk import lookup
from miniiaas.sdk.compute import Servers
from miniiaas.sdk.errors import NotFoundError
from miniiaas.sdk.images import Images
from miniiaas.sdk.records import Answer
from miniiaas.sdk.session import CONFIGURED, Session
from miniiaas.sdk.wire import Json, present, record


async def ask(session: Session, action: str, **named: str | None) -> Answer:
    try:
        question = await _question(session, action, named)
    except NotFoundError as error:  # which is what trying would say
        return Answer(action=action, allowed=False, reason=error.reason, message=error.message)
    answer = await session.call(CONFIGURED, "POST", "/v3/why", {"why": question})
    return record(Answer, answer["why"])


async def _question(session: Session, action: str, named: Mapping[str, str | None]) -> Json:
    asked = present(action=action, **{key: named[key] for key in ("container", "name", "role")})
    if (sid := named["sid"]) is not None:
        asked["sid_id"] = await lookup.sid_id(session, sid)
    if (project := named["project"]) is not None and action.startswith("member."):
        asked["project_id"] = await lookup.joinable(session, project)
    elif project is not None or sid is None:
        asked["project_id"] = (await lookup.project_scope(session, project)).id
    if (image := named["image"]) is not None:
        asked["id"] = (await Images(session).get(image, project=asked.get("project_id"))).id
    if (server := named["server"]) is not None:
        asked["id"] = (await Servers(session).get(server, project=asked.get("project_id"))).id
    if named["to_project"] is not None or action.endswith(".copy"):
        asked["to_project_id"] = (await lookup.project_scope(session, named["to_project"])).id
    return asked | {"user_id": await lookup.user(session, named["user"])}
