"""The session of a request without a token. It has no scope and no role, so few rules allow it."""

from services.identity.facts import NOBODY
from services.identity.sessions import Session
from sid.facts import Caller, Person
from storage.identity import Domain, Token, User

ANONYMOUS = Session(
    epoch=-1,
    token=Token("", None, NOBODY, None, None, [], [], 0, 0),
    caller=Caller(Person(NOBODY, NOBODY), None, frozenset()),
    user=User(NOBODY, "", NOBODY),
    home=Domain(NOBODY, ""),
    roles=[],
    domain=None,
    project=None,
)
