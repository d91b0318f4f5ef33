import pytest

from miniiaas.settings import SettingsError, load, secret_in


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    file = tmp_path / "cloud.toml"
    file.write_text('port = 1\nhost = "file"\ntoken-seconds = 60\ndata_dir = "data"')
    environment = {"MINIIAAS_CONFIG": str(file), "MINIIAAS_PORT": "2", "MINIIAAS_HOST": "variable"}
    settings = load({"port": 0, "host": None}, environment | {"MINIIAAS_DEMO": "Yes"})
    assert (settings.port, settings.host, settings.token_seconds) == (0, "variable", 60)
    assert (settings.demo, settings.data_dir) == (True, str(tmp_path / "data"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_another_way_reads_the_same(tmp_path, encoding):
    file = tmp_path / "cloud.toml"
    file.write_bytes('Admin_Password = "café"\r\nDRIVER = "Noop"\r\n'.encode(encoding))
    settings = load({"config": file}, {})
    assert (settings.admin_password, settings.driver) == ("café", "noop")
    file.write_bytes(" café \r\n".encode(encoding))
    assert secret_in(file) == " café "


def test_a_damaged_file_is_not_read_as_another_encoding(tmp_path):
    (tmp_path / "cloud.toml").write_bytes('admin_password = "pässword" #'.encode() + b"\xe9")
    with pytest.raises(SettingsError, match="utf-8"):
        load({"config": tmp_path / "cloud.toml"}, {})


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("prot = 1", "'prot' is not a setting"),
        ("port = 70000", "port in"),
        ("port = 1\nPORT = 2", "twice"),
        ('driver = "xen"', "auto, libvirt or noop"),
        ('log_requests = "some"', "all, changes or errors"),
        ('public_url = "https://cloud.example/under"', "with no path"),
        ('public_url = "https://user@cloud.example"', "must look like"),
        ('public_url = "https://cloud.example:0"', "must look like"),
        ('trusted_proxies = ["proxy"]', "'proxy' does not appear"),
        ('metrics_token = "short"', "metrics_token in"),
        ('tls_key = "key.pem"', "needs tls_cert"),
        ('tls = false\ntls_cert = "cert.pem"', "turns TLS off"),
        ('passphrase = "a"\npassphrase_file = "b"', "not both"),
        ('data_dir = "a"\nkey_dir = "a"', "folder of its own"),
        ("port =", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_named(tmp_path, text, named):
    (tmp_path / "cloud.toml").write_text(text)
    with pytest.raises(SettingsError, match=named):
        load({"config": tmp_path / "cloud.toml"}, {})
