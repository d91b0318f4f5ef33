"""The AWS face: STS, IAM, S3 and EC2 at the cloud's root URL.

It takes every request that has an AWS signature, whatever its path, so no bucket's name is
reserved. The signature names the service. It is checked once, before any operation is chosen.
"""

import hashlib
from urllib.parse import parse_qsl

from aiohttp import web

from miniiaas.api import xml
from miniiaas.api.aws import ec2, errors, iam, s3, signatures, sts
from miniiaas.api.aws.operations import Signed, not_supported
from miniiaas.api.call import Call, HttpError, decode
from miniiaas.api.routes import JSON_BODY, STREAM, Face, Routes
from services.errors import invalid
from services.iam import principals
from services.identity import credentials
from services.operation import Context
from storage.identity import TEMPORARY

SERVICES = {one.name: one for one in (sts.service, iam.service, s3.service, ec2.service)}

_PARAMETERS = 2000


async def _authenticate(call: Call) -> Context:
    claim = signatures.read(call)
    if claim.service not in SERVICES:
        raise not_supported(f"the service {claim.service}")
    if claim.presigned and claim.service != "s3":
        raise not_supported("presigned URLs outside S3")
    secret, session = await credentials.signer(call.cloud, claim.access)
    form = b""
    if claim.service == "s3":
        payload = s3.payload_of(call, claim)
    else:
        call.body_limit = JSON_BODY
        form = b"".join([piece async for piece in call.pieces()])
        payload = hashlib.sha256(form).hexdigest()
    chain = signatures.Chain(call, claim, secret, payload)
    temporary = session.credential and session.credential.kind == TEMPORARY
    if not signatures.same(claim.token, signatures.session_token(secret) if temporary else ""):
        raise HttpError(400, "InvalidToken", "The session token is not this access key's.")
    principal = await principals.show(context := Context(call.cloud, session))
    return Signed(
        call.cloud,
        session,
        decided=context.decided,
        call=call,
        claim=claim,
        chain=chain,
        payload=payload,
        principal=principal,
        parameters=_parameters(call, form),
    )


def _parameters(call: Call, form: bytes) -> dict[str, str]:
    decode(text := form.decode(errors="surrogateescape"))
    try:
        pairs = call.query_pairs + parse_qsl(text, True, max_num_fields=_PARAMETERS)
    except ValueError:
        raise invalid(f"A request may have at most {_PARAMETERS} parameters.") from None
    if len(found := dict(pairs)) < len(pairs):
        raise invalid("A parameter is given twice.")
    return found


async def _query(signed: Signed) -> web.StreamResponse:
    """The protocol of all but S3: a form that names an Action."""
    service, name = SERVICES[signed.claim.service], signed.required("Action")
    if name not in service:
        message = f"This cloud does not support {service.name}:{name[:64]}."
        raise HttpError(400, "InvalidAction", message)
    given = [
        key
        for key, value in signed.parameters.items()
        if key not in ("Action", "Version") and (key, value) != ("DryRun", "false")
    ]
    result, id = await service[name].perform(signed, given), errors.request_id(signed.call)
    assert isinstance(result, dict)
    if service is ec2.service:
        tree = {"requestId": id, **result}
    else:
        tree = {f"{name}Result": result or None, "ResponseMetadata": {"RequestId": id}}
    return xml.respond(f"{name}Response", tree, xmlns=service.namespace)


routes = Routes()
_METHODS = "GET HEAD PUT POST DELETE"


@routes.add(_METHODS, "/{bucket}/{key*}", "principal.show", body=STREAM)
@routes.add(_METHODS, "/{bucket}", "principal.show", body=STREAM)
@routes.add("GET POST", "", "principal.show", body=JSON_BODY)
async def dispatch(call: Call, bucket: str = "", key: str = "") -> web.StreamResponse:
    """The operation puts its own actions in the place of the route's."""
    signed = call.context
    assert isinstance(signed, Signed)
    call.answer_headers["x-amz-request-id"] = errors.request_id(call)
    if signed.claim.service != "s3":
        return await _query(signed)
    signed.bucket, signed.key = bucket, key
    return await s3.dispatch(signed)


FACE = Face((), routes, errors.render, authenticate=_authenticate, claims=signatures.claims)
