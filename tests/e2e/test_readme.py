import pytest

from tests.support.manual import Shell, examples
from tests.support.servers import ProcessServer


@pytest.mark.slow
def test_the_walk_through_with_the_real_clients(tmp_path):
    *before_the_restart, after = examples("README.md", "sh")
    assert len(before_the_restart) == 4
    with ProcessServer(tmp_path / "data", "--demo") as server, Shell(tmp_path, server) as shell:
        for example in before_the_restart:
            shell.run(example)
        server.restart()
        shell.run(after)
    assert "ERROR" not in server.log.read_text()
