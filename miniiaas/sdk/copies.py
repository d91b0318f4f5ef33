"""Copies between projects: the only way into a sid, and the only way out."""

from miniiaas.sdk import lookup
from miniiaas.sdk.compute import Servers
from miniiaas.sdk.errors import ConflictError
from miniiaas.sdk.images import Images
from miniiaas.sdk.records import Copy
from miniiaas.sdk.session import ANY, Area, polling
from miniiaas.sdk.wire import Json, path, present, record


class Copies(Area):
    """A copy is all or nothing, and has arrived when the call returns.

    Either project defaults to the configured one. A dry run says what would go and what would not.
    """

    async def object(
        self,
        container: str,
        name: str,
        *,
        from_project: str | None = None,
        to_project: str | None = None,
        into: str | None = None,
        new_name: str | None = None,
        dry_run: bool = False,
    ) -> Copy:
        """`into` is the container that it goes to, which is made if need be."""
        ends = present(container=container, name=name), present(container=into, name=new_name)
        return await self._copy("object", *ends, from_project, to_project, dry_run)

    async def container(
        self,
        container: str,
        *,
        prefix: str = "",
        from_project: str | None = None,
        to_project: str | None = None,
        into: str | None = None,
        dry_run: bool = False,
    ) -> Copy:
        ends = present(container=container, prefix=prefix), present(container=into)
        return await self._copy("container", *ends, from_project, to_project, dry_run)

    async def image(
        self,
        image: str,
        *,
        from_project: str | None = None,
        to_project: str | None = None,
        new_name: str | None = None,
        dry_run: bool = False,
    ) -> Copy:
        found = await Images(self._session).get(image, project=from_project)
        ends = present(id=found.id), present(name=new_name)
        return await self._copy("image", *ends, from_project, to_project, dry_run)

    async def server(
        self,
        server: str,
        *,
        from_project: str | None = None,
        to_project: str | None = None,
        new_name: str | None = None,
        dry_run: bool = False,
    ) -> Copy:
        """It arrives shut off, and its disk is also kept as a protected image."""
        found = await Servers(self._session).get(server, project=from_project)
        ends = present(id=found.id), present(name=new_name)
        return await self._copy("server", *ends, from_project, to_project, dry_run)

    async def _copy(
        self,
        type: str,
        source: Json,
        destination: Json,
        from_project: str | None,
        to_project: str | None,
        dry_run: bool,
    ) -> Copy:
        session = self._session
        origin = await lookup.project_scope(session, from_project)
        target = await lookup.project_scope(session, to_project)
        body = {"copy": present(type=type, source=source, destination=destination, dry_run=dry_run)}
        answer = await session.call(target, "POST", "/v3/copies", body, {"X-Source-Token": origin})
        if "job" in answer:
            await self._finish(answer["job"]["id"])
        return record(Copy, answer["copy"])

    async def _finish(self, job_id: str) -> None:
        async for _ in polling():
            job = await self._session.get(ANY, path("/v3/jobs/{}", job_id), "job")
            if job["status"] == "failed":  # as the cloud answers when it fails sooner
                raise ConflictError(f"Nothing was copied. {job['error']}", "copy_failed")
            if job["status"] != "running":
                return
