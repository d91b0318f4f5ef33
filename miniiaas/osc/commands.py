"""`openstack sid` and `openstack sip`: each command is its arguments, and one call of the SDK."""

from abc import abstractmethod
from argparse import BooleanOptionalAction, Namespace
from collections.abc import Sequence
from typing import Any, ClassVar

import msgspec
from cliff.columns import FormattableColumn
from osc_lib.command import command
from osc_lib.exceptions import CommandError
from typer import BadParameter

from miniiaas.cli import text, values
from miniiaas.osc import make_client
from miniiaas.sdk import Client, Error

_ARGUMENTS: dict[str, dict[str, Any]] = {
    "name": {"help": "Its name"},
    "sid": {"help": "A name or an id"},
    "sip": {"help": "An id, a name, or SID/NAME"},
    "project": {"help": "A sip, SID/core or SID/open"},
    "user": {"help": "An id, a name in your organization, or name@domain"},
    "organization": {"nargs": "+", "help": "The other members"},
    "--admin": {"action": "append", "default": [], "help": "Who holds a seat, as name@domain"},
    "--charter": {"action": "append", "metavar": "KEY=VALUE", "help": "A term of its charter"},
    "--expires": {"metavar": "WHEN", "help": "A time in ISO 8601, a span like 7d, or never"},
    "--default": {"action": BooleanOptionalAction, "help": "Whether it is the default sid"},
    "--description": {"help": "What it is for"},
    "--name": {"help": "A new name"},
    "--only": {"action": "extend", "nargs": "+", "help": "Limit it to these and your own"},
    "--role": {"default": "member", "help": "member (the default) or reader"},
    "--sid": {"help": "The sid's name or id"},
}
_HEADINGS = {"id": "ID", "full_name": "Name", "sid_name": "Sid"}


class _Cell(FormattableColumn[object]):
    def human_readable(self) -> str:
        return text.cell(self._value)

    def machine_readable(self) -> Any:
        return msgspec.to_builtins(self._value)


class _Call(command.Command):
    arguments: ClassVar[str] = ""

    @abstractmethod
    def call(self, cloud: Client, args: Namespace) -> Any: ...

    def get_parser(self, prog_name: str) -> Any:
        parser = super().get_parser(prog_name)
        for name in self.arguments.split():
            parser.add_argument(name, **_ARGUMENTS[name])
        return parser

    def result(self, args: Namespace) -> Any:
        try:
            with make_client(self.app.client_manager) as cloud:
                return self.call(cloud, args)
        except (Error, BadParameter) as error:
            raise CommandError(text.printable(error.message)) from error


class _Change(_Call):
    def take_action(self, parsed_args: Namespace) -> None:
        self.result(parsed_args)


class _Show(_Call, command.ShowOne):
    def take_action(self, parsed_args: Namespace) -> tuple[Sequence[str], Sequence[object]]:
        fields = msgspec.structs.asdict(self.result(parsed_args))
        return list(fields), [_Cell(value) for value in fields.values()]


class _List(_Call, command.Lister):
    columns: ClassVar[str]

    def take_action(self, parsed_args: Namespace) -> tuple[Sequence[str], Sequence[Any]]:
        names, found = self.columns.split(), self.result(parsed_args)
        headings = [_HEADINGS.get(name, name.title()) for name in names]
        return headings, [[_Cell(getattr(one, name)) for name in names] for one in found]


class CreateSid(_Show):
    """Propose a sid to other organizations."""

    arguments = "name organization --admin --description --charter"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sids.create(
            args.name,
            args.organization,
            admins=args.admin,
            description=args.description,
            charter=values.charter(args.charter),
        )


class AcceptSid(_Show):
    """Agree to a proposed sid, and take your organization's seat."""

    arguments = "sid"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sids.accept(args.sid)


class DeclineSid(_Change):
    """Refuse a proposed sid, or take your own proposal back."""

    arguments = "sid"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.sids.decline(args.sid)


class ListSids(_List):
    """List the sids that you can see."""

    columns = "id name status organizations"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sids.list()


class ShowSid(_Show):
    """Show a sid and its seats."""

    arguments = "sid"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sids.get(args.sid)


class SetSid(_Change):
    """Change a sid."""

    arguments = "sid --name --description --default --charter"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.sids.update(
            args.sid,
            name=args.name,
            description=args.description,
            default=args.default,
            charter=values.charter(args.charter),
        )


class DeleteSid(_Change):
    """Destroy a sid and every project in it."""

    arguments = "sid"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.sids.delete(args.sid)


class AddExpert(_Change):
    """Put an outsider on a sid's expert list."""

    arguments = "sid user"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.experts.add(args.sid, args.user)


class RemoveExpert(_Change):
    """Strike an expert off the list, and out of every project of the sid."""

    arguments = "sid user"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.experts.remove(args.sid, args.user)


class ListExperts(_List):
    """List a sid's experts."""

    arguments = "sid"
    columns = "id full_name"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.experts.list(args.sid)


class CreateSip(_Show):
    """Open a sip."""

    arguments = "name --sid --only --description --expires"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sips.create(
            args.name,
            sid=args.sid,
            only=args.only,
            description=args.description,
            expires=values.when(args.expires),
        )


class ListSips(_List):
    """List the sips that you are in."""

    arguments = "--sid"
    columns = "id name sid_name organizations"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sips.list(sid=args.sid)


class ShowSip(_Show):
    """Show a sip."""

    arguments = "sip"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.sips.get(args.sip)


class SetSip(_Change):
    """Change a sip."""

    arguments = "sip --name --description --expires"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.sips.update(
            args.sip,
            name=args.name,
            description=args.description,
            expires=values.when(args.expires),
        )


class DeleteSip(_Change):
    """Destroy a sip and all that it holds."""

    arguments = "sip"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.sips.delete(args.sip)


class AddUser(_Change):
    """Add a user of your organization, or a listed expert."""

    arguments = "project user --role --expires"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.members.add(
            args.project, args.user, role=args.role, expires=values.when(args.expires)
        )


class RemoveUser(_Change):
    """End someone's access at once."""

    arguments = "project user"

    def call(self, cloud: Client, args: Namespace) -> None:
        cloud.members.remove(args.project, args.user)


class ListUsers(_List):
    """List everyone in a sip, or in a sid's core or open project."""

    arguments = "project"
    columns = "id full_name role expert"

    def call(self, cloud: Client, args: Namespace) -> object:
        return cloud.members.list(args.project)
