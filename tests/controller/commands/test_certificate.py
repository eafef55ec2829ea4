import json
import os

import pytest

from controller.cli import main
from controller.link.certificates import application_uri, fingerprint, parse_certificate, parse_key


def test_a_pair_is_made_once_and_its_key_is_private(tmp_path, capsys):
    words = ["certificate", "--out", str(tmp_path), "--host", "edge-7", "--host", "10.0.0.7"]
    assert main([*words, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    made = {path: path.read_bytes() for path in tmp_path.iterdir()}
    certificate = parse_certificate(made[tmp_path / "client.der"])
    key = parse_key(made[tmp_path / "client-key.pem"], None)
    assert key.public_key() == certificate.public_key()
    assert application_uri(certificate) == "urn:edge-7:sparkout"
    assert result["thumbprints"] == {"certificate": fingerprint(certificate)}
    assert os.name != "posix" or (tmp_path / "client-key.pem").stat().st_mode & 0o077 == 0

    assert main(words) == 2
    assert "client.der exists" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == made


def test_a_key_that_is_there_is_kept_and_gets_no_strangers_certificate(tmp_path):
    (tmp_path / "client-key.pem").write_text("in use")
    assert main(["certificate", "--out", str(tmp_path)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["in use"]


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--days", "9999999"), ("--host", "a b"), ("--uri", "none"), ("--server", "modbus://plc")],
)
def test_a_bad_option_is_named_and_leaves_nothing(tmp_path, capsys, flag, value):
    assert main(["certificate", "--out", str(tmp_path), flag, value]) == 2
    assert flag in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
