"""What the SDK raises. A local file's own trouble stays the `OSError` that it is."""

from collections.abc import Mapping, Sequence

from miniiaas.sdk.records import Proposal


class Error(Exception):
    """`reason` is a stable key for programs. `status` is set if the cloud itself answered so."""

    def __init__(self, message: str, reason: str = "", status: int | None = None) -> None:
        super().__init__(message)
        self.message, self.reason, self.status = message, reason, status


class ConfigError(Error):
    """The configuration is missing, unreadable or incomplete."""


class UnreachableError(Error):
    """No cloud answered, or the connection broke."""


class InvalidError(Error):
    """The request is malformed, or asks for a feature that is not supported."""


class UnauthenticatedError(Error):
    """The password or the token is not accepted."""


class ForbiddenError(Error):
    """The caller may see the thing, but not do this."""


class NotFoundError(Error):
    """It does not exist, or the caller may not know that it does."""


class ConflictError(Error):
    """The name is taken, or the state does not allow it."""


class JobFailedError(ConflictError):
    """A copy or a capture began, failed for its `cause`, and was undone."""

    cause: str = ""


class TooLargeError(Error):
    """It exceeds a limit, or the project's quota of bytes."""


class ThrottledError(Error):
    """Too many failed logins."""


class CloudError(Error):
    """The cloud failed at something that it had no objection to."""


class IntegrityError(Error):
    """What arrived is not what was sent."""


class VerificationError(IntegrityError):
    """A file is not what the cloud signed, or does not continue an earlier history."""


class ApprovalNeededError(Error):
    """Nothing was done yet: the sid's charter made it a `proposal`, for others to approve."""

    proposal: Proposal


class AmbiguousError(Error):
    """A name fits several things. Each of `choices` names just one."""

    choices: Sequence[str] = ()


class SkippedError(Error):
    """A folder was moved, but for the names in `skipped`, each of which maps to why."""

    skipped: Mapping[str, str]
