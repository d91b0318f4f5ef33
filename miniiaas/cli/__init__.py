"""The `miniiaas` command. It is thin over the SDK, and loads the server only to serve."""

import typer

from miniiaas.cli import serve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve.serve)


@app.callback()
def options() -> None:
    """A small IaaS cloud with Secure Isolated Domains."""


def main() -> None:
    app(prog_name="miniiaas")
