import pytest

from controller.config.load import with_changes
from controller.config.shop_floor import Page
from controller.errors import InputError
from controller.services.page.access import TOKEN_FILE, Token

SECRET = "correct-horse-battery-staple"


def test_the_token_is_private_and_outlasts_a_restart(tmp_path):
    Token(Page(), tmp_path).save()
    path = tmp_path / TOKEN_FILE
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o644)
    assert Token(Page(), tmp_path).matches(path.read_text().strip())
    assert path.stat().st_mode & 0o777 == 0o600


def test_an_emptied_token_file_does_not_open_the_controls(tmp_path):
    (tmp_path / TOKEN_FILE).write_text("\n")
    token = Token(Page(), tmp_path)
    token.save()
    assert not token.matches("")
    assert token.matches((tmp_path / TOKEN_FILE).read_text().strip())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_configured_file_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "secret").write_bytes(f"{SECRET} \r\n  \r\n".encode(encoding))
    token = Token(Page(token_file=str(tmp_path / "secret")), tmp_path)
    token.save()
    assert token.matches(SECRET)
    assert not (tmp_path / TOKEN_FILE).exists()


def test_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", SECRET)
    assert Token(Page(token_env="TOKEN"), tmp_path).matches(SECRET)
    monkeypatch.setenv("TOKEN", "1234")
    with pytest.raises(InputError, match="16 to 200"):
        Token(Page(token_env="TOKEN"), tmp_path)


@pytest.mark.parametrize("key", ["token_file", "token_env"])
def test_a_secret_put_where_its_name_belongs_is_not_repeated(tmp_path, key):
    with pytest.raises(InputError, match=f"page.{key}") as caught:
        Token(Page(**{key: SECRET}), tmp_path)
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"page": {"host": "127.0.0.1:80"}}, "page.host: must be a host name"),
        ({"page": {"host": ""}}, "page.host: must be a host name"),
        ({"page": {"token_file": "a", "token_env": "B"}}, "either token_file or token_env"),
        ({"mqtt": {"host": "mqtt://localhost"}}, "no scheme or port"),
        ({"mqtt": {"topic": "shop/#"}}, "mqtt.topic: must not"),
        ({"mqtt": {"password_env": "P"}}, "needs a user"),
        ({"mqtt": {"ca_file": "ca.pem"}}, "needs tls"),
    ],
)
def test_bad_settings_are_named(config, changes, message):
    with pytest.raises(InputError, match=message):
        with_changes(config, changes)
