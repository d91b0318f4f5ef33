"""The commands of the host, run in this process, and what a folder holds."""

from typer.testing import CliRunner

from miniiaas.cli import app


def on_host(*words, status=0, env=None):
    """All that the command said."""
    result = CliRunner().invoke(app, [*map(str, words)], env=env, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def contents(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)
