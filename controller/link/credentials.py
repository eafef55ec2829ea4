"""The certificates, keys and password that an OPC UA link is configured with.

The configuration holds only where they are, and no message here repeats a secret.
"""

import codecs
import os
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from controller.config.link import OpcUa
from controller.config.secret import read_secret
from controller.errors import InputError
from controller.link import certificates

_MAX_FILE_BYTES = 64 * 1024

Identity = tuple[x509.Certificate, rsa.RSAPrivateKey]


def path_of(name: str) -> Path:
    return Path(os.path.expandvars(name)).expanduser()


class Credentials:
    """Everything is read at once, so that a bad file is an InputError before any connection."""

    def __init__(self, settings: OpcUa) -> None:
        self._settings = settings
        self.certificates: dict[str, x509.Certificate] = {}  # by configuration key
        self.user = settings.user
        self.password = self._secret("password")
        self.client = self._identity("certificate", "private_key")
        self.user_identity = self._identity("user_certificate", "user_private_key")
        self.server = self._certificate("server_certificate") if self.client else None
        self.uri = certificates.application_uri(self.client[0]) if self.client else "urn:sparkout"
        if self.uri is None:
            raise self._error(
                "certificate", "names no application URI; `sparkout certificate` does"
            )

    def _identity(self, certificate_key: str, private_key: str) -> Identity | None:
        if getattr(self._settings, certificate_key) is None:
            return None
        certificate = self._certificate(certificate_key)
        try:
            key = certificates.parse_key(self._read(private_key), self._secret("key_password"))
        except ValueError as error:
            raise self._error(private_key, str(error)) from None
        if key.public_key() != certificate.public_key():
            raise self._error(private_key, f"does not belong to the {certificate_key}")
        return certificate, key

    def _certificate(self, key: str) -> x509.Certificate:
        try:
            certificate = certificates.parse_certificate(self._read(key))
        except ValueError as error:
            raise self._error(key, str(error)) from None
        if problem := certificates.out_of_date(certificate):
            raise self._error(key, problem)
        self.certificates[key] = certificate
        return certificate

    def _secret(self, name: str) -> str | None:
        file, variable = (getattr(self._settings, f"{name}_{kind}") for kind in ("file", "env"))
        return read_secret(f"link.opcua.{name}", file, variable)

    def _read(self, key: str) -> bytes:
        try:
            path = path_of(getattr(self._settings, key))
            with path.open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
        except OSError as error:
            raise self._error(key, f"cannot be read: {error.strerror}") from None
        except (ValueError, RuntimeError):
            raise self._error(key, "is not a usable path") from None
        if len(data) > _MAX_FILE_BYTES:
            raise self._error(key, f"is larger than the limit of {_MAX_FILE_BYTES // 1024} KiB")
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # from PowerShell's `>`
            return data.decode("utf-16", "replace").encode()
        return data.removeprefix(codecs.BOM_UTF8)

    def _error(self, key: str, problem: str) -> InputError:
        return InputError(f"link.opcua.{key}: {getattr(self._settings, key)} {problem}")
