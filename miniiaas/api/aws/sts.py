"""STS: who the caller is, and entering a sid project."""

import re

from miniiaas.api.aws import signatures
from miniiaas.api.aws.operations import Service, Signed, nothing, timestamp
from miniiaas.api.xml import Tree
from services.errors import invalid
from services.iam import roles

service = Service("sts", "https://sts.amazonaws.com/doc/2011-06-15/")


@service.add("GetCallerIdentity", nothing, "principal.show")
async def get_caller_identity(signed: Signed) -> Tree:
    principal = signed.principal
    return {"UserId": principal.id, "Account": principal.account, "Arn": principal.arn}


@service.add(
    "AssumeRole",
    nothing,
    "credential.create",
    takes="RoleArn RoleSessionName DurationSeconds",
)
async def assume_role(signed: Signed) -> Tree:
    if not re.fullmatch(r"[A-Za-z0-9_+=,.@-]{2,64}", name := signed.required("RoleSessionName")):
        raise invalid("RoleSessionName has 2 to 64 letters, digits and characters of _+=,.@-")
    seconds = signed.number("DurationSeconds", 3600)
    made, principal = await roles.assume(signed, signed.required("RoleArn"), name, seconds)
    assert made.secret and made.row.expires_at
    return {
        "Credentials": {
            "AccessKeyId": made.row.id,
            "SecretAccessKey": made.secret,
            "SessionToken": signatures.session_token(made.secret),
            "Expiration": timestamp(made.row.expires_at),
        },
        "AssumedRoleUser": {"AssumedRoleId": principal.id, "Arn": principal.arn},
    }
