"""Making and reading the certificates and keys of an OPC UA link."""

import datetime
import ipaddress
from collections.abc import Iterable

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_KEY_BITS = range(2048, 4097)  # what Basic256Sha256 allows


def make_certificate(
    name: str, uri: str, hosts: Iterable[str], days: int, server: bool = False
) -> tuple[bytes, bytes]:
    """A self-signed application certificate (DER) and its private key (PEM)."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=_KEY_BITS.start)
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, name),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "sparkout"),
        ]
    )
    now = datetime.datetime.now(datetime.UTC)
    purposes = [ExtendedKeyUsageOID.CLIENT_AUTH] + [ExtendedKeyUsageOID.SERVER_AUTH] * server
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,  # it signs itself
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    names = [x509.UniformResourceIdentifier(uri), *map(_host_name, hosts)]
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=1))  # PLC clocks are often on local time
        .not_valid_after(now + datetime.timedelta(days=days))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False
        )
        .sign(key, hashes.SHA256())
    )
    return certificate.public_bytes(serialization.Encoding.DER), key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def parse_certificate(data: bytes) -> x509.Certificate:
    """The first certificate in PEM or DER data; ValueError says why there is none to use."""
    try:
        if b"-----BEGIN" in data:
            certificate = x509.load_pem_x509_certificate(data)
        else:
            # A server may send its whole chain; the first one's length is in its header.
            certificate = x509.load_der_x509_certificate(data[: 4 + int.from_bytes(data[2:4])])
        key = certificate.public_key()
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise ValueError("is not a certificate in DER or PEM form") from None
    if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in _KEY_BITS:
        raise ValueError("needs an RSA key of 2048 to 4096 bits for Basic256Sha256")
    return certificate


def parse_key(data: bytes, password: str | None) -> rsa.RSAPrivateKey:
    is_pem = b"-----BEGIN" in data
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        try:
            key = load(data, None)
        except TypeError:
            if not password:
                raise
            key = load(data, password.encode())
    except TypeError:
        raise ValueError("is encrypted: set key_password_file or key_password_env") from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError(
            "is not a private key in PEM or DER form, or has another password"
        ) from None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise ValueError("is not an RSA key")
    return key


def fingerprint(certificate: x509.Certificate) -> str:
    """SHA-1, because that is the thumbprint that OPC UA servers show. Trust does not rest on it."""
    return certificate.fingerprint(hashes.SHA1()).hex(":").upper()


def application_uri(certificate: x509.Certificate) -> str | None:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (x509.ExtensionNotFound, ValueError):
        return None
    return next(iter(names.value.get_values_for_type(x509.UniformResourceIdentifier)), None)


def out_of_date(certificate: x509.Certificate) -> str | None:
    now = datetime.datetime.now(datetime.UTC)
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    return None
