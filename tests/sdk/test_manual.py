from tests.support.manual import examples
from tests.support.servers import ThreadServer


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OS_CLIENT_CONFIG_FILE", "miniiaas-data/clouds.yaml")
    with ThreadServer(tmp_path / "miniiaas-data", demo=True):
        for example in examples("docs/sdk.md", "python"):
            exec(example, {})
    listed, addresses, refused = capsys.readouterr().out.splitlines()
    assert listed.startswith("auth.log analyst@CPS ")
    assert addresses == "{'plant': ['10.2.0.20']}"
    assert refused == "other_organization"
