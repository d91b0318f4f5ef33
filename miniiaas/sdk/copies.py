"""Copies between projects: the only way into a sid, and the only way out."""

from collections.abc import Sequence

from miniiaas.sdk import jobs, lookup
from miniiaas.sdk.compute import Servers
from miniiaas.sdk.errors import ConflictError
from miniiaas.sdk.images import Images
from miniiaas.sdk.records import Copy
from miniiaas.sdk.session import Area
from miniiaas.sdk.streams import Progress
from miniiaas.sdk.wire import Json, present, record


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
        max_tlp: str | None = None,
        from_project: str | None = None,
        to_project: str | None = None,
        into: str | None = None,
        dry_run: bool = False,
    ) -> Copy:
        """With `max_tlp`, objects that are labelled more strictly stay behind."""
        source = present(container=container, prefix=prefix, max_tlp=max_tlp)
        ends = source, present(container=into)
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
        progress: Progress | None = None,
    ) -> Copy:
        """It arrives shut off, and its disk is also kept as a protected image."""
        found = await Servers(self._session).get(server, project=from_project)
        ends = present(id=found.id), present(name=new_name)
        return await self._copy("server", *ends, from_project, to_project, dry_run, progress)

    async def environment(
        self,
        servers: Sequence[str] | None = None,
        *,
        from_project: str | None = None,
        to_project: str | None = None,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> Copy:
        """Those servers, with the networks, routers and security groups that they use.

        By default it is all of these in the project. An empty list is refused.
        """
        ids = None
        if servers is not None:
            known = await Servers(self._session).list(project=from_project)
            ids = [lookup.pick("server", server, known).id for server in lookup.several(servers)]
        source = present(servers=ids)
        return await self._copy(
            "environment", source, {}, from_project, to_project, dry_run, progress
        )

    async def _copy(
        self,
        type: str,
        source: Json,
        destination: Json,
        from_project: str | None,
        to_project: str | None,
        dry_run: bool,
        progress: Progress | None = None,
    ) -> Copy:
        session = self._session
        origin = await lookup.project_scope(session, from_project)
        target = await lookup.project_scope(session, to_project)
        body = {"copy": present(type=type, source=source, destination=destination, dry_run=dry_run)}
        headers = {"X-Source-Token": origin}
        try:
            answer = await session.call(target, "POST", "/v3/copies", body, headers)
        except ConflictError as error:
            if error.reason != "copy_failed":
                raise
            raise jobs.failure(error.reason, error.message, error.status) from None
        made = record(Copy, answer["copy"])
        total = sum(item.size for item in made.items)

        def report(done: int, of: int | None) -> None:
            nonlocal total
            total = of or total  # a disk's true size is known only once its capture has begun
            if progress and not dry_run:
                progress(done, total)

        if "job" in answer:
            await jobs.finish(session, answer["job"]["id"], "copy_failed", report)
        report(total, total)
        return made
