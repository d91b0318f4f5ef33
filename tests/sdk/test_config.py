import pytest

from miniiaas.sdk import Config, ConfigError

CLOUDS = """\
clouds:
  cps:
    auth: &cps
      auth_url: http://127.0.0.1:5000/v3
      username: zoë
      user_domain_name: CPS
      password: 007
      domain_name: CPS
    identity_api_version: 3
  soc:
    auth:
      <<: *cps
      domain_name:
      project_id: abc
      project_domain_id: def
    verify: false
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda cloud=None, **environ: Config.load(cloud, {"HOME": str(tmp_path), **environ})


def write(path, text=CLOUDS, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_reads_the_same_however_it_was_saved(load, tmp_path, encoding):
    write(tmp_path / "clouds.yaml", CLOUDS.replace("\n", "\r\n"), encoding)
    assert load("cps") == Config(
        auth_url="http://127.0.0.1:5000/v3",
        username="zoë",
        user_domain_name="CPS",
        password="007",
        domain_name="CPS",
    )
    assert (load("soc").domain_name, load("soc").verify) == (None, False)
    assert "007" not in repr(load("cps"))


def test_the_nearest_file_wins(load, tmp_path):
    for place in ("miniiaas-data/clouds.yaml", ".config/openstack/clouds.yml", "clouds.yaml"):
        write(tmp_path / place, CLOUDS.replace("007", place))
        assert load(OS_CLOUD="cps").password == place
    write(tmp_path / "named.yaml")
    assert load("cps", OS_CLIENT_CONFIG_FILE="~/named.yaml").password == "007"
    write(tmp_path / "secure.yaml", "clouds: {cps: {auth: {password: no}}}")
    assert (load("cps").password, load("cps").username) == ("no", "zoë")


def test_variables_choose_an_entrys_scope_but_not_its_address_or_user(load, tmp_path):
    write(tmp_path / "clouds.yaml")
    stale = {"OS_AUTH_URL": "http://127.0.0.1:1", "OS_PASSWORD": "x", "OS_TOKEN": "t"}
    assert load("cps", **stale) == load("cps")
    for cloud in ("cps", "soc"):
        moved = load(cloud, OS_PROJECT_NAME="incident-7", OS_PROJECT_DOMAIN_NAME="water")
        assert (moved.project_name, moved.project_domain_name) == ("incident-7", "water")
        assert (moved.project_id, moved.project_domain_id, moved.domain_name) == (None,) * 3
    assert load(**stale) == Config(auth_url="http://127.0.0.1:1", password="x", token="t")


def test_a_password_may_be_left_to_the_environment(load, tmp_path):
    write(tmp_path / "clouds.yaml", CLOUDS.replace("password: 007", ""))
    assert load("cps", OS_PASSWORD="given").password == "given"
    with pytest.raises(ConfigError, match=r"entry cps of clouds\.yaml.*`password`"):
        load("cps")


@pytest.mark.parametrize(
    ("text", "encoding", "said"),
    [
        (CLOUDS, "cp1252", "save it as UTF-8"),
        (CLOUDS.replace("007", "*007"), "utf-8", "line 7"),
        (CLOUDS.replace("007", "[007]"), "utf-8", "`password`"),
        (CLOUDS.replace("http://", ""), "utf-8", "`auth_url` must look like"),
        (CLOUDS.replace("cps:", "other:"), "utf-8", "no cloud cps. clouds.yaml has: other, soc"),
        ("", "utf-8", "must hold `clouds:`"),
        ("clouds: [cps]", "utf-8", "must hold `clouds:`"),
    ],
)
def test_a_broken_file_is_explained_without_quoting_it(load, tmp_path, text, encoding, said):
    write(tmp_path / "clouds.yaml", text, encoding)
    with pytest.raises(ConfigError, match=said) as caught:
        load("cps")
    assert "007" not in str(caught.value)


def test_what_is_missing_is_named(load, tmp_path):
    with pytest.raises(ConfigError, match=r"names gone\.yaml"):
        load(OS_CLIENT_CONFIG_FILE="gone.yaml")
    write(tmp_path / "clouds.yaml")
    with pytest.raises(ConfigError, match=r"Choose a cloud.*cps, soc"):
        load()
    write(tmp_path / "clouds.yaml", CLOUDS.partition("  soc:")[0])
    assert load().username == "zoë"
