"""/v3/rosters."""

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, respond
from miniiaas.api.endpoints import Endpoints
from services import limits
from services.identity import rosters

routes = Endpoints()


class NewRoster(Struct, forbid_unknown_fields=True):
    entries: list[rosters.Entry]
    dry_run: bool = False


class Roster(Struct):
    dry_run: bool
    added: list[rosters.Addition]


_ROSTER = {"roster": Roster}


@routes.describe(
    "POST",
    "/v3/rosters",
    "roster.import",
    gives={200: _ROSTER, 201: _ROSTER},
    body=limits.ROSTER_BYTES,
)
async def import_roster(call: Call, roster: NewRoster) -> web.Response:
    """Add organizations, users, projects and roles, all or none: 200 if nothing was made."""
    call.refuse_query("dry_run")  # a misplaced one must not make a real import
    added = await rosters.add(call.context, roster.entries, dry_run=roster.dry_run)
    status = 201 if added and not roster.dry_run else 200
    return respond({"roster": Roster(roster.dry_run, added)}, status)
