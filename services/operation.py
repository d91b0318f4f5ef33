"""An operation: decide, change and record, in one transaction.

A service is a plain function of an `Op`. `reads` or `writes` names its action and turns it into a
coroutine of a `Context`. It fails if it ends without having asked `sid` for a decision. If it says
that it is about a sid, its change or its refusal enters that sid's trail without further ado.
"""

from asyncio import get_running_loop
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any, Concatenate, NoReturn, ParamSpec, Protocol, TypeVar

from services.audit import trail
from services.audit.trail import Entry, Subject
from services.cloud import Cloud
from services.errors import CloudError, ForbiddenError, TooLargeError, no_token, refusal
from services.identity import sessions
from services.identity.anonymous import ANONYMOUS
from services.identity.sessions import Session
from sid import access_rules
from sid.decision import Decision
from sid.facts import Scope, Sid
from storage import randomness
from storage.blobs import Blob
from storage.database import Tx
from storage.jobs import JOBS, Job

P = ParamSpec("P")
T = TypeVar("T")


def new_id() -> str:
    return randomness.digits(16)


@dataclass(frozen=True, slots=True)
class Link:
    """A temporary URL. It is good if a key of the account or the container signed a message."""

    actions: tuple[str, ...]
    expires_at: float
    messages: list[bytes]
    digest: str
    signature: bytes


@dataclass(frozen=True, slots=True)
class Visit:
    """What a request shows besides a token, or in its place."""

    referrer: str = ""
    link: Link | None = None


@dataclass(slots=True)
class Context:
    """One request: who makes it, and which actions have been decided for it."""

    cloud: Cloud
    session: Session
    visit: Visit = Visit()
    decided: set[str] = field(default_factory=set)
    # The MD5 and SHA-256 of the large objects that it has read, by those of their segments.
    digests: dict[tuple[str, ...], tuple[str, str]] = field(default_factory=dict)


class Work:
    """A transaction of the cloud's own, on nobody's behalf."""

    actor: str | None = None
    rehearsal = False  # it will be rolled back, so it must leave nothing outside the database

    def __init__(self, cloud: Cloud, tx: Tx) -> None:
        self.cloud = cloud
        self.tx = tx
        self.now = cloud.clock()

    def record(
        self,
        subject: Subject | None,
        action: str,
        names: dict[str, str] | None = None,
        **details: object,
    ) -> None:
        """Add an event to a sid's trail. `details` stay in clear: ids, numbers and hashes alone."""
        if subject:
            entry = Entry(subject, self.actor, action, details, names or {})
            trail.append(self.tx, self.cloud.keys, self.now, entry)

    def start_job(self, kind: str, *targets: str, **arguments: object) -> Job:
        job = JOBS.insert(self.tx, Job(new_id(), kind, [*targets], self.actor, arguments, self.now))
        self.tx.after_commit(lambda: self.cloud.jobs.launch(job))
        return job

    def expect(self, time: float | None) -> None:
        """Something that this transaction stores expires then."""
        if time is not None:
            self.tx.after_commit(lambda: self.cloud.alarm.bring_forward(time))

    def make_key(self, holder: str) -> None:
        if not self.rehearsal:
            keys = self.cloud.keys
            keys.create(holder, provisional=True)
            self.tx.after_commit(
                lambda: get_running_loop().run_in_executor(None, keys.keep, holder)
            )

    def make_room(self) -> None:
        """This frees space or ends access, so it must succeed on a full disk too."""
        self.cloud.db.reserve.make_room()

    def release(self, *blobs: Blob | None) -> None:
        """A row that referred to each of these is gone."""
        if ids := [blob.id for blob in blobs if blob]:
            self.make_room()
            self.tx.after_commit(lambda: self.cloud.collector.offer(ids))


class Op(Work):
    """A transaction on behalf of a caller, whose access is as of this transaction."""

    def __init__(self, context: Context, tx: Tx, action: str) -> None:
        super().__init__(context.cloud, tx)
        self.action = action
        self.context = context
        self.anonymous = context.session is ANONYMOUS
        self.session = ANONYMOUS if self.anonymous else sessions.as_of(tx, context.session)
        self.caller = self.session.caller
        self.actor: str = self.caller.user.id
        self.decided = False
        self.subject: Subject | None = None
        self.touches: list[Scope | None] = []  # besides its subject: the other end of a copy
        self.details: dict[str, object] = {}
        self.names: dict[str, str] = {}

    def about(self, target: Scope | Sid | None, **details: object) -> None:
        """Say what this operation concerns, before asking for the decision."""
        self.subject = trail.subject_of(target)
        self.details |= details

    def require(self, decision: Decision) -> None:
        if not decision:
            self.refuse(decision)
        self.decided = True

    def refuse(self, decision: Decision) -> NoReturn:
        if self.anonymous:  # and no trail hears of it, or anyone could fill one
            raise no_token()
        raise self.denying(refusal(decision))

    def denying(self, error: CloudError) -> CloudError:
        """The subject's trail hears all of it; others that it touches, only that it happened."""
        others = [*self.touches] if self.subject else [self.caller.scope, *self.touches]
        brief = {trail.subject_of(target) for target in others} - {self.subject}
        error.denials = [
            Entry(subject, self.actor, self.action, denial=error.reason)
            for subject in brief
            if subject
        ]
        if self.subject:
            whole = Entry(
                self.subject, self.actor, self.action, self.details, self.names, error.reason
            )
            error.denials.append(whole)
        return error


class RehearsedError(Exception):
    """Rolls a rehearsal back, and carries out what it found."""

    def __init__(self, outcome: Any) -> None:
        self.outcome = outcome


async def transact(cloud: Cloud, work: Callable[[Tx], T], *, write: bool, brief: bool = False) -> T:
    """A refusal undoes all of `work`, and is in the trail before anyone hears of it."""
    db = cloud.db
    try:
        return await (db.write if write else db.glance if brief else db.read)(work)
    except CloudError as error:
        if error.denials:
            await cloud.db.write(partial(_record_denials, cloud, error))
        raise


def _record_denials(cloud: Cloud, error: CloudError, tx: Tx) -> None:
    for denial in error.denials:
        trail.append(tx, cloud.keys, cloud.clock(), denial)


async def work(cloud: Cloud, function: Callable[[Work], T]) -> T:
    return await cloud.db.write(lambda tx: function(Work(cloud, tx)))


async def authenticate(
    cloud: Cloud, secret: str, request: Callable[[], access_rules.Request] | None = None
) -> Session:
    """A credential that has access rules passes only with a `request` that they list."""
    session = await session_of(cloud, secret)
    if session.credential and (listed := session.credential.access_rules):
        rules = [access_rules.Request(*rule) for rule in listed]
        if not (decision := access_rules.allow(rules, request() if request else None)):
            await _refuse(Context(cloud, session), decision)
    return session


async def session_of(cloud: Cloud, secret: str) -> Session:
    digest, now = sessions.digest_of(secret), cloud.clock()
    session = cloud.sessions.get(digest)
    if session is None or session.token.expires_at <= now:
        loading = partial(sessions.load, digest=digest, now=now)
        session = await transact(cloud, loading, write=False, brief=True)
        cloud.sessions.put(session)
    return session


class _Decorator(Protocol):
    def __call__(
        self, function: Callable[Concatenate[Op, P], T], /
    ) -> Callable[Concatenate[Context, P], Coroutine[Any, Any, T]]: ...


def _operation(
    action: str, needs_writer: Callable[[Context], bool], *, brief: bool = False
) -> _Decorator:
    def decorate(
        function: Callable[Concatenate[Op, P], T], /
    ) -> Callable[Concatenate[Context, P], Coroutine[Any, Any, T]]:
        @wraps(function)
        async def perform(context: Context, /, *args: P.args, **kwargs: P.kwargs) -> T:
            write = needs_writer(context)

            def run(tx: Tx) -> T:
                op = Op(context, tx, action)
                try:
                    result = function(op, *args, **kwargs)
                except (ForbiddenError, TooLargeError) as error:  # by a rule, or by a quota
                    if not error.denials:
                        op.denying(error)
                    raise
                if not op.decided:
                    raise RuntimeError(f"{action} ended without a decision")
                if write:
                    op.record(op.subject, op.action, op.names, **op.details)
                return result

            result = await transact(context.cloud, run, write=write, brief=brief)
            context.decided.add(action)
            return result

        return perform

    return decorate


def reads(action: str, *, brief: bool = False) -> _Decorator:
    """`brief`: of a few rows, however many there are."""
    return _operation(action, lambda context: False, brief=brief)


def writes(action: str) -> _Decorator:
    return _operation(action, lambda context: True)


def downloads(action: str) -> _Decorator:
    """A read of contents, which a sid records."""
    return _operation(action, lambda context: context.session.caller.sid is not None, brief=True)


@reads("token.use")
def _refuse(op: Op, decision: Decision) -> None:
    op.refuse(decision)
