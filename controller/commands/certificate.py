"""`sparkout certificate`: the OPC UA client's certificate and key, and the server's beside them."""

import argparse
import json
import os
import re
import socket
from pathlib import Path

from controller.commands.arguments import add_json_argument, positive_int, print_json
from controller.config.url import OPC_UA, parse_url
from controller.errors import InputError, JobError

_LONGEST_DAYS = 36_500
_MAX_NAME_BYTES = 64  # X.509's limit for a common name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("sparkout-certificate"),
        metavar="DIR",
        help="the folder for the files (default: %(default)s); none is ever replaced",
    )
    parser.add_argument(
        "--host",
        action="append",
        metavar="NAME",
        help="this PC's name or address; may be repeated (default: its host name)",
    )
    parser.add_argument("--uri", help="the application URI (default: urn:HOST:sparkout)")
    parser.add_argument(
        "--days", type=positive_int, default=1825, help="how long it is valid (default: 1825)"
    )
    parser.add_argument(
        "--server", metavar="URL", help="also save the certificate that this opc.tcp server shows"
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from controller.link.certificates import fingerprint, parse_certificate

    folder = args.out.absolute()
    paths = {"certificate": folder / "client.der", "private_key": folder / "client-key.pem"}
    contents = {}
    # The server's certificate may be fetched later, for a client's that is already in use.
    if not (args.server and all(path.exists() for path in paths.values())):
        contents["certificate"], contents["private_key"] = _make(args)
    if args.server:
        paths["server_certificate"] = folder / "server.der"
        contents["server_certificate"] = _fetch(args.server)
    _write_new({paths[key]: content for key, content in contents.items()}, paths["private_key"])
    thumbprints = {
        key: fingerprint(parse_certificate(content))
        for key, content in contents.items()
        if key != "private_key"
    }
    if args.json:
        print_json({key: str(path) for key, path in paths.items()} | {"thumbprints": thumbprints})
    else:
        _explain(paths, thumbprints)
    return 0


def _make(args: argparse.Namespace) -> tuple[bytes, bytes]:
    from controller.link.certificates import make_certificate

    hosts = args.host or [socket.gethostname()]
    if args.days > _LONGEST_DAYS:
        raise InputError(f"--days must be at most {_LONGEST_DAYS}")
    for host in hosts:
        if not re.fullmatch(r"[\w:-]{1,63}(\.[\w-]{1,63})*", host, re.ASCII):
            raise InputError(f"--host must be a name or an address in ASCII, not {host[:60]!r}")
    uri = args.uri or f"urn:{hosts[0]}:sparkout"
    if not re.fullmatch(r"[A-Za-z][\w+.-]*:[!-~]+", uri, re.ASCII):
        raise InputError(f"--uri must be like urn:edge-pc:sparkout, not {uri[:60]!r}")
    return make_certificate(f"sparkout@{hosts[0]}"[:_MAX_NAME_BYTES], uri, hosts, args.days)


def _fetch(text: str) -> bytes:
    import asyncio

    from cryptography.hazmat.primitives.serialization import Encoding

    from controller.link.opcua_session import server_certificate

    try:
        url = parse_url(text)
    except ValueError as error:
        raise InputError(f"--server: {error}") from None
    if url.scheme != OPC_UA:
        raise InputError("--server must be an opc.tcp:// URL")
    try:
        return asyncio.run(server_certificate(url)).public_bytes(Encoding.DER)
    except JobError as error:
        raise JobError(f"{url.text}: {error}") from None


def _write_new(files: dict[Path, bytes], secret: Path) -> None:
    """All of the files or none. The secret is never readable by others, even for a moment."""
    written = []
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            with os.fdopen(os.open(path, flags, 0o600 if path == secret else 0o644), "wb") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for made in written:
            made.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(
                f"{error.filename} exists; move it away, or give another --out"
            ) from None
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _explain(paths: dict[str, Path], thumbprints: dict[str, str]) -> None:
    print("[link.opcua]")
    for key, path in paths.items():
        print(f"{key} = {json.dumps(str(path), ensure_ascii=False)}")
    if "server_certificate" in paths:
        print(f"# The server's thumbprint is {thumbprints['server_certificate']}.")
        print(
            "# Nothing vouches for it yet: compare it with the one that the PLC's own tools show."
        )
    else:
        print('# server_certificate = "…"  Export it from the PLC, or run again with --server URL.')
    if "certificate" in thumbprints:
        print(f"# The client's thumbprint is {thumbprints['certificate']}.")
        print("# Add client.der to the PLC's trust list.")
