"""HTTP's status for each kind of refusal."""

from services import errors

_STATUS = {
    errors.InvalidError: 400,
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.PreconditionError: 412,
    errors.TooLargeError: 413,
    errors.ChecksumError: 422,
    errors.ThrottledError: 429,
    errors.UnavailableError: 503,
    errors.HostError: 503,
}


def status_of(error: errors.CloudError) -> int:
    return _STATUS[type(error)]
