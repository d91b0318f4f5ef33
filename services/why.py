"""Whether the caller may do something, and by which rule.

The answer is not worked out a second way: the real operation is rehearsed, with the token that it
would need, and rolled back. So it says what trying would say, and reveals nothing more.
"""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import unwrap

from msgspec import Struct
from msgspec.structs import replace

from services import resources
from services.compute import captures, consoles, servers
from services.errors import CloudError, ForbiddenError, UnauthenticatedError, invalid
from services.identity import sessions
from services.identity.fields import Fields
from services.identity.sessions import Session
from services.images import images
from services.objects import containers, objects, slots
from services.objects.objects import Address, Expected
from services.operation import Context, Op, RehearsedError, new_id, reads
from services.sharing import copies, holds, membership, people, sids, sips
from services.sharing.environments import Environment
from services.sharing.proposals import ProposalView
from sid import explanations, identity
from sid.facts import MEMBER
from storage.database import Tx
from storage.identity import PROJECTS


class Question(Struct, forbid_unknown_fields=True, frozen=True):
    action: str
    project_id: str = ""
    sid_id: str = ""
    container: str = ""
    name: str = ""  # of an object
    id: str = ""  # of an image or a server
    user_id: str = ""
    role: str = MEMBER
    to_project_id: str = ""


@dataclass(frozen=True, slots=True)
class Answer:
    allowed: bool
    reason: str  # `allowed`, `needs_approval`, or the reason of the error that trying would give
    message: str


def _address(asked: Question) -> Address:
    return Address(asked.project_id, asked.container, asked.name)


def _copy(op: Op, asked: Question, what: copies.What) -> object:
    """`op` is at the source."""
    there = _session(op, "project", asked.to_project_id)
    return unwrap(copies.create)(_rehearsing(op, there, "copy.create"), op.session, what)


Probe = Callable[[Op, Question], object]

_IN_PROJECT: dict[str, Probe] = {
    "container.create": lambda op, q: unwrap(containers.create)(
        op, q.project_id, q.container or new_id(), containers.Changes({})
    ),
    "container.delete": lambda op, q: unwrap(containers.delete)(op, q.project_id, q.container),
    "object.download": lambda op, q: slots.find(op, _address(q)),
    "object.create": lambda op, q: objects.check_upload(op, _address(q), Expected()),
    "object.delete": lambda op, q: slots.find(op, _address(q)),
    "object.copy": lambda op, q: _copy(op, q, copies.Objects(q.container, q.name, "", None, None)),
    "image.download": lambda op, q: images.data_of(images.find(op, q.id)[0]),
    "image.delete": lambda op, q: unwrap(images.delete)(op, q.id),
    "image.copy": lambda op, q: _copy(op, q, copies.OneImage(q.id, None)),
    "server.create": lambda op, q: resources.account(op, q.project_id),
    "server.change_state": lambda op, q: servers.find_unlocked(op, q.id),
    "server.console": lambda op, q: unwrap(consoles.ticket)(op, q.id),
    "server.snapshot": lambda op, q: unwrap(captures.snapshot)(op, q.id, "snapshot", {}),
    "server.delete": lambda op, q: unwrap(servers.delete)(op, q.id),
    "server.copy": lambda op, q: _copy(op, q, Environment([q.id])),
}
_IN_SID: dict[str, Probe] = {
    "member.add": lambda op, q: unwrap(people.add)(op, q.project_id, q.user_id, q.role),
    "member.remove": lambda op, q: unwrap(people.remove)(op, q.project_id, q.user_id, q.role),
    "hold.place": lambda op, q: unwrap(holds.place)(op, q.project_id, ""),
    "hold.lift": lambda op, q: unwrap(holds.lift)(op, q.project_id),
    "sip.delete": lambda op, q: unwrap(sips.delete)(op, q.project_id),
    "sip.create": lambda op, q: unwrap(sips.create)(
        op, q.sid_id, Fields(name=new_id()), None, None
    ),
    "expert.add": lambda op, q: unwrap(people.add_expert)(op, q.sid_id, q.user_id),
    "expert.remove": lambda op, q: unwrap(people.strike_expert)(op, q.sid_id, q.user_id),
    "sid.withdraw": lambda op, q: unwrap(membership.withdraw)(op, q.sid_id),
    "sid.delete": lambda op, q: unwrap(sids.delete)(op, q.sid_id),
}


@reads("why.ask")
def _admit(op: Op, asked: Question) -> None:
    op.require(identity.anyone(op.caller))
    if asked.action not in _IN_PROJECT | _IN_SID:
        raise invalid(f"`action` must be one of: {', '.join(_IN_PROJECT | _IN_SID)}.")


async def ask(context: Context, asked: Question) -> Answer:
    def rehearse(tx: Tx) -> Answer:
        raise RehearsedError(_answer(Op(context, tx, asked.action), asked))

    await _admit(context, asked)
    try:
        return await context.cloud.db.write(rehearse)
    except RehearsedError as end:
        answer: Answer = end.outcome
        return answer


def _answer(op: Op, asked: Question) -> Answer:
    try:
        if probe := _IN_PROJECT.get(asked.action):
            session = _session(op, "project", asked.project_id)
        else:
            probe, session = _IN_SID[asked.action], _as_seat(op, asked)
        action = "object.download" if asked.action.endswith(".copy") else asked.action
        outcome = probe(_rehearsing(op, session, action), asked)
    except CloudError as error:
        return Answer(False, error.reason, error.message)
    if isinstance(outcome, ProposalView):
        waiting = ", ".join(outcome.names.get(id, id) for id in outcome.waiting_for)
        return Answer(True, "needs_approval", f"The charter makes it a proposal, for: {waiting}.")
    return Answer(True, "allowed", explanations.ALLOWED[asked.action])


def _rehearsing(op: Op, session: Session, action: str) -> Op:
    rehearsal = Op(Context(op.cloud, session), op.tx, action)
    rehearsal.rehearsal = True
    return rehearsal


def _session(op: Op, kind: str, id: str) -> Session:
    try:
        token = replace(op.session.token, scope_kind=kind, scope_id=id)
        return sessions.resolve(op.tx, token, op.action)
    except UnauthenticatedError:
        raise ForbiddenError("no_role", "You have no role there, or it does not exist.") from None


def _as_seat(op: Op, asked: Question) -> Session:
    """With the sid's token if the caller can have one, and else with the token that they have."""
    project = PROJECTS.get(op.tx, asked.project_id)
    try:
        return _session(op, "domain", project.domain_id if project else asked.sid_id)
    except ForbiddenError:
        return op.session
