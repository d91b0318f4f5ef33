"""/v3/rosters."""

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, respond
from miniiaas.api.routes import Routes
from services.identity import rosters

routes = Routes()


class _Roster(Struct, forbid_unknown_fields=True):
    entries: list[rosters.Entry]
    dry_run: bool = False


@routes.add("POST", "/v3/rosters", "roster.import", body=2 * 1024 * 1024)
async def add(call: Call) -> web.Response:
    call.refuse_query("dry_run")  # a misplaced one must not make a real import
    asked = await call.member("roster", _Roster)
    added = await rosters.add(call.context, asked.entries, dry_run=asked.dry_run)
    status = 201 if added and not asked.dry_run else 200
    return respond({"roster": {"dry_run": asked.dry_run, "added": added}}, status)
