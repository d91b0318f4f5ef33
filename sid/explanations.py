"""The rule by which each thing is allowed, in words. A refusal carries its own."""

_READS = "Whatever is in a project is shared with all of it, and no label keeps this from you."
_CREATES = "Any member may create one, and becomes its owner."
_OWNS = "You are a member and, if this is a sid project, its owner or its custodian."
_COPIES = "You may read it here and create it there, and neither the route nor a label forbids it."
_ROSTER = "A seat adds and removes its own users and listed experts; the charter may let you alone."

ALLOWED = {
    "container.create": _CREATES,
    "container.delete": _OWNS,
    "object.download": _READS,
    "object.create": "You are a member and, in a sid, the container is yours or shared with you.",
    "object.delete": "You are a member and, in a sid, it or its container is yours and not held.",
    "object.copy": _COPIES,
    "image.download": _READS,
    "image.delete": _OWNS,
    "image.copy": _COPIES,
    "server.create": _CREATES,
    "server.change_state": _OWNS,
    "server.console": _OWNS,
    "server.snapshot": "Any member may capture a server that no label keeps from them.",
    "server.delete": _OWNS,
    "server.copy": _COPIES,
    "member.add": _ROSTER,
    "member.remove": _ROSTER,
    "hold.place": "Any admin of a sid project may put a hold on it.",
    "hold.lift": "The hold is your organization's, or has passed to the remaining seats.",
    "sip.create": "Any seat may create a sip, and the charter needs no further approval.",
    "sip.delete": "Any admin of a sip may delete it; no hold stands, and no approval is lacking.",
    "expert.add": "Any seat may list an outsider, and the charter needs no further approval.",
    "expert.remove": "Any seat may strike an expert off.",
    "sid.withdraw": "An organization may always withdraw alone, unless it is the last.",
    "sid.delete": "A seat or the cloud admin may; no hold stands, and no approval is lacking.",
}
