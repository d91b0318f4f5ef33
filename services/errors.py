"""Why a request was refused: a kind, a stable reason for programs, and a message for people."""

from typing import TYPE_CHECKING

from sid.decision import Decision, Refusal, hide

if TYPE_CHECKING:
    from services.audit.trail import Entry


class CloudError(Exception):
    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message
        self.denials: list[Entry] = []  # what sids' trails must say about this refusal


class InvalidError(CloudError):
    """The request is malformed, or asks for a feature that is not supported."""


class UnauthenticatedError(CloudError):
    pass


class ForbiddenError(CloudError):
    pass


class NotFoundError(CloudError):
    pass


class ConflictError(CloudError):
    pass


class PreconditionError(CloudError):
    """A condition that the caller set does not hold."""


class TooLargeError(CloudError):
    pass


class ChecksumError(CloudError):
    """What arrived is not what the caller said it would be."""


class ThrottledError(CloudError):
    def __init__(self, reason: str, message: str, retry_after: int) -> None:
        super().__init__(reason, message)
        self.retry_after = retry_after


class UnavailableError(CloudError):
    """The cloud could not do it just now."""


class HostError(UnavailableError):
    """The hypervisor or a tool on the host failed. The message is the cause as it gave it."""

    def __init__(self, message: str) -> None:
        super().__init__("host_failed", message)


_BY_REFUSAL = {
    Refusal.FORBIDDEN: ForbiddenError,
    Refusal.HIDDEN: NotFoundError,
    Refusal.CONFLICT: ConflictError,
}


def refusal(decision: Decision) -> CloudError:
    kind = _BY_REFUSAL[decision.refusal or Refusal.FORBIDDEN]
    return kind(decision.reason, decision.message)


def missing(thing: str) -> CloudError:
    """Word for word what is said of a thing that is hidden."""
    return refusal(hide(thing))


def invalid(message: str) -> InvalidError:
    return InvalidError("invalid", message)


def unsupported(feature: str) -> InvalidError:
    return InvalidError("unsupported", f"This cloud does not support {feature}.")


def name_taken(thing: str) -> ConflictError:
    return ConflictError("name_taken", f"That {thing} name is taken.")


def access_ended() -> UnauthenticatedError:
    return UnauthenticatedError("access_ended", "Your access ended during the transfer.")


def no_token() -> UnauthenticatedError:
    return UnauthenticatedError(
        "no_token", "Send a token in X-Auth-Token, or use a temporary URL that is still good."
    )
