"""The dashboard: pages rendered on the server, over the same services as the API.

It holds no access rule. A page shows what `services.offers` foresees, and the service decides.
"""

from miniiaas.api.routes import Face
from miniiaas.web import (
    assets,
    cloud,
    cookies,
    evidence,
    home,
    organizations,
    pages,
    projects,
    servers,
    sharing,
    sids,
    signin,
)

_PARTS = (assets, signin, home, sids, projects, evidence, sharing, servers, organizations, cloud)

FACE = Face(
    ("dashboard",),
    [route for part in _PARTS for route in part.routes],
    pages.render_error,
    pages.prepare,
    cookies.authenticate,
)
