"""The sections for the operator page and factory systems."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from controller.config.section import Section

DEFAULT_PAGE_PORT = 8730


def _bare_host(host: str) -> str:
    name = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?"
    ipv6 = r"[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*"
    if not re.fullmatch(f"{name}|{ipv6}", host, re.ASCII):
        raise ValueError("must be a host name or an IP address alone, with no scheme or port")
    return host


_Host = Annotated[str, Field(max_length=253), AfterValidator(_bare_host)]


class Page(Section):
    """The web server for the operator page, its JSON API and `/metrics`."""

    enabled: bool = Field(default=True, description="Without it, only a restart ends a halt.")
    host: _Host = Field(
        default="127.0.0.1", description="The address to listen on; `0.0.0.0` is all of them."
    )
    port: int | None = Field(
        default=None,
        ge=0,
        le=65_535,
        description=f"If left out, {DEFAULT_PAGE_PORT}, or a free port when that is busy. "
        "A port that is set is waited for; 0 is any free one.",
    )
    allowed_hosts: list[_Host] = Field(
        default=[],
        max_length=50,
        description="Names that the page may be opened by, besides IP addresses and `localhost`.",
    )
    token_file: str | None = Field(
        default=None,
        description="The file, or environment variable, with a token of your own for the controls.",
    )
    token_env: str | None = Field(
        default=None,
        description="The file, or environment variable, with a token of your own for the controls.",
    )

    @model_validator(mode="after")
    def _check_one_token(self) -> Self:
        if self.token_file is not None and self.token_env is not None:
            raise ValueError("give either token_file or token_env")
        return self


class Mqtt(Section):
    """Publishing of ring records to an MQTT broker."""

    host: _Host | None = Field(default=None, description="The broker; nothing is sent without one.")
    port: int | None = Field(
        default=None, ge=1, le=65_535, description="If left out, 1883, or 8883 with `tls`."
    )
    topic: str | None = Field(
        default=None,
        min_length=1,
        max_length=200,
        description="How this machine's topics begin; if left out, `sparkout/` and "
        "`machine.name`, with `-` for spaces and signs.",
    )
    tls: bool = Field(default=False, description="Encrypt, and check the broker's certificate.")
    ca_file: str | None = Field(
        default=None, description="The authorities to trust (PEM); the system's if left out."
    )
    user: str | None = Field(default=None, max_length=200, description="The user to log in as.")
    password_file: str | None = Field(
        default=None, description="The file, or environment variable, with the password."
    )
    password_env: str | None = Field(
        default=None, description="The file, or environment variable, with the password."
    )

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str | None) -> str | None:
        if topic and (re.search(r"[+#]|^\$|/$", topic) or not topic.isprintable()):
            raise ValueError("must not hold + or #, begin with $ or end with /")
        return topic

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        passwords = [key for key in (self.password_file, self.password_env) if key is not None]
        if len(passwords) > 1:
            raise ValueError("give either password_file or password_env")
        if passwords and not self.user:
            raise ValueError("a password needs a user")
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file needs tls = true")
        return self
