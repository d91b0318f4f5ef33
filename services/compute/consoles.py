"""A server's console: its log, for any member, and its serial line, for its owner.

The line is opened with a ticket that works once, for a minute, and for that token and server alone.
"""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from services.cloud import Cloud
from services.compute import lifecycle, servers
from services.compute.drivers.console import Console
from services.errors import ConflictError, UnauthenticatedError
from services.identity import sessions
from services.operation import Context, Op, downloads, transact, writes
from sid.facts import MEMBER
from storage.compute import CONSOLE_TICKETS, ConsoleTicket, Server
from storage.database import Tx

TICKET_SECONDS = 60


async def log(context: Context, server_id: str) -> str:
    server = await _readable(context, server_id)
    console = await context.cloud.driver.console(server.project_id, server.id)
    return console.log.decode(errors="replace").replace("\r\n", "\n")


@downloads("server.console_log")
def _readable(op: Op, server_id: str) -> Server:
    return servers.find(op, server_id)[0]


def find_running(op: Op, server_id: str) -> Server:
    server, _ = servers.find(op, server_id, "server.console")
    if server.status not in (lifecycle.ACTIVE, lifecycle.PAUSED):
        raise ConflictError("server_state", f"A server that is {server.status} has no console.")
    return server


@writes("server.console_ticket")
def ticket(op: Op, server_id: str) -> str:
    secret, token = secrets.token_hex(32), op.session.token
    expires_at = min(op.now + TICKET_SECONDS, token.expires_at)
    row = ConsoleTicket(
        sessions.digest_of(secret), token.digest, find_running(op, server_id).id, expires_at
    )
    CONSOLE_TICKETS.insert(op.tx, row)
    return secret


@asynccontextmanager
async def opened(cloud: Cloud, secret: str) -> AsyncIterator[Console]:
    """The block is interrupted if the user loses access."""

    def redeem(tx: Tx) -> tuple[Context, str]:
        found = CONSOLE_TICKETS.get(tx, sessions.digest_of(secret))
        if found is None or found.expires_at <= cloud.clock():
            raise UnauthenticatedError("bad_ticket", "The ticket is unknown, used or expired.")
        CONSOLE_TICKETS.delete(tx, digest=found.digest)
        return Context(cloud, sessions.load(tx, found.token_digest, cloud.clock())), found.server_id

    context, server_id = await transact(cloud, redeem, write=True)
    async with cloud.leases.hold(context.session, MEMBER):
        server = await _open(context, server_id)
        yield await cloud.driver.console(server.project_id, server.id)


_open = writes("server.console")(find_running)
