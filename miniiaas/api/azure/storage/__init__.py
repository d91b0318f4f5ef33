"""Blob storage. An account is the first segment of the path, as with Azure's own emulator."""

from miniiaas.api.azure.signin import by_bearer
from miniiaas.api.azure.storage import blobs, containers, wire
from miniiaas.api.routes import Face

OPERATIONS = [*containers.operations, *blobs.operations]

FACE = Face(
    (),
    wire.routes_of(OPERATIONS),
    wire.render_error,
    authenticate=by_bearer,
    claims=lambda call: "x-ms-version" in call.request.headers,
)
