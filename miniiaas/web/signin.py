"""Signing in and out, and changing one's password."""

import asyncio
import secrets

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.api.routes import PUBLIC
from miniiaas.web import cookies, links, pages, templating
from miniiaas.web.forms import Form, Pages
from services.errors import invalid
from services.identity import tokens, users
from services.identity.tokens import InDomain, Reference, Wanted

routes = Pages()


@routes.get("/login", PUBLIC)
async def show(call: Call) -> web.Response:
    visit = cookies.read(call, cookies.VISIT)
    fresh = "" if visit else secrets.token_hex(32)
    values = {"csrf": cookies.proof(visit or fresh), "next": links.ours(call.query.get("next", ""))}
    response = pages.html(call, await asyncio.to_thread(templating.render, "login.html", values))
    if fresh:
        cookies.write(call, response, cookies.VISIT, fresh)
    return response


async def _signed_in(call: Call, who: InDomain, password: str, target: str) -> web.Response:
    issued = await tokens.log_in(call.cloud, who, password, call.address, Wanted(None))
    response = pages.go(call, target)
    cookies.write(call, response, cookies.TOKEN, issued.secret)
    return response


@routes.post("/login", PUBLIC)
async def sign_in(call: Call, form: Form) -> web.Response:
    name, organization = form["user"].strip(), form["organization"].strip()
    if not (name and organization):
        raise invalid("Give your organization and your user name.")
    who = InDomain(name=name, domain=Reference(name=organization))
    return await _signed_in(call, who, form["password"], links.ours(form["next"]))


@routes.post("/logout", "token.revoke")
async def sign_out(call: Call, form: Form) -> web.Response:
    await tokens.revoke(call.context, cookies.read(call, cookies.TOKEN))
    response = pages.go(call, links.url("login"))
    cookies.write(call, response, cookies.TOKEN, "")
    return response


@routes.post("/password", "token.describe")
async def change_password(call: Call, form: Form) -> web.Response:
    """It ends all of the user's tokens, so this browser is signed in anew."""
    user = (await tokens.describe(call.context)).session.user
    if form["password"] != form["again"]:
        raise invalid("The new password was not typed the same way twice.")
    await users.change_password(call.cloud, user.id, form["old"], form["password"], call.address)
    return await _signed_in(call, InDomain(id=user.id), form["password"], links.ROOT)
