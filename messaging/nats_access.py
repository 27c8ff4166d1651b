"""Reaching a NATS server: its URL, credentials and TLS. No text that leaves this module holds a secret."""

import asyncio
import re
import ssl
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import nats.errors
from nats.aio.client import Client, RawCredentials

DEFAULT_PORT = 4222
CONNECT_LIMIT_S = 8.0
RECONNECT_WAIT_S = 0.2
PING_INTERVAL_S = 3  # the third ping without an answer ends a connection that died in silence

_BAD_URL = (
    "the server's URL must be nats://HOST:PORT or tls://HOST:PORT, with commas between several. "
    "USER:PASSWORD@ or TOKEN@ may stand before HOST, with special characters percent-encoded"
)


class ServerError(Exception):
    """The server cannot be used, for a reason that the user can mend."""


@dataclass(frozen=True)
class Access:
    urls: tuple[str, ...]  # without credentials
    settings: dict[str, str] = field(default_factory=dict, repr=False)  # named as the `nats` tool's variables

    def __str__(self) -> str:
        return ",".join(self.urls)

    @classmethod
    def parse(cls, text: str, environment: Mapping[str, str]) -> "Access":
        """Credentials in the URL take the place of those in the environment."""
        names = ("USER", "PASSWORD", "TOKEN", "CREDS", "NKEY", "CA", "CERT", "KEY")
        settings = {name: value for name in names if (value := environment.get(f"NATS_{name}"))}
        urls = []
        for k, piece in enumerate(piece.strip() for piece in text.split(",")):
            try:
                url = urlsplit(piece if "://" in piece else f"nats://{piece}")
                port = url.port or DEFAULT_PORT
            except ValueError:
                raise ServerError(_BAD_URL) from None
            # A bare / ? # or comma in a secret would make its first half pass for a host, and be shown.
            is_split = url.path.strip("/") or url.query or url.fragment or (k and "@" in piece and "://" not in piece)
            if url.scheme not in ("nats", "tls") or not url.hostname or is_split:
                raise ServerError(_BAD_URL)
            if url.username:
                settings |= {"USER": unquote(url.username), "PASSWORD": unquote(url.password or ""), "TOKEN": ""}
            host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname
            urls.append(f"{url.scheme}://{host}:{port}")
        return cls(tuple(urls), settings)


async def connect(access: Access, on_error: Callable[[Exception], Awaitable[None]]) -> Client:
    """The first connection fails within seconds. After it, the client reconnects for as long as it takes."""
    client, errors = Client(), list[Exception]()

    async def remember(error: Exception) -> None:
        errors[:] = [error]
        await on_error(error)

    options = _credentials(access.settings) | _tls(access)
    try:
        async with asyncio.timeout(CONNECT_LIMIT_S):
            await client.connect(
                list(access.urls),
                name="async-opf",
                error_cb=remember,
                max_reconnect_attempts=1,
                reconnect_time_wait=RECONNECT_WAIT_S,  # type: ignore[arg-type]
                ping_interval=PING_INTERVAL_S,
                flush_timeout=CONNECT_LIMIT_S,
                **options,
            )
    except (nats.errors.Error, OSError) as error:
        raise ServerError(f"cannot connect to the NATS server at {access}: {cause([*errors, error][0])}") from None
    client.options["max_reconnect_attempts"] = -1
    return client


def cause(error: Exception) -> str:
    text = str(error).removeprefix("nats: ").strip("'")
    if "authorization" in text.lower():
        return "it refuses these credentials; give them in the URL, or in NATS_USER, NATS_TOKEN, NATS_CREDS and so on"
    if isinstance(error, ConnectionResetError):  # the server's reason can be lost as it hangs up
        return "it hung up, most likely because it refuses these credentials or expects TLS"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); NATS_CA may name the authority's file"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there"
    return "it does not answer" if isinstance(error, TimeoutError) else text or type(error).__name__


def _credentials(settings: Mapping[str, str]) -> dict[str, Any]:
    user, password = settings.get("USER"), settings.get("PASSWORD")
    options: dict[str, Any] = (
        {"user": user, "password": password} if password else {"token": settings.get("TOKEN") or user}
    )
    if "CREDS" in settings:
        jwt, seed = _keys(settings, "CREDS", r"eyJ[\w.-]+", r"SU[A-Z2-7]{56}")
        # The client takes the line after each heading as it stands, and searches for ever if a heading is missing.
        options["user_credentials"] = RawCredentials(f"BEGIN NATS USER JWT\n{jwt}\nBEGIN USER NKEY SEED\n{seed}\n")
    elif "NKEY" in settings:
        (options["nkeys_seed_str"],) = _keys(settings, "NKEY", r"SU[A-Z2-7]{56}")
    return options


def _keys(settings: Mapping[str, str], name: str, *patterns: str) -> list[str]:
    try:
        text = Path(settings[name]).expanduser().read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise ServerError(f"cannot read the file that NATS_{name} names: {error.strerror}") from None
    found = [match[1] for pattern in patterns if (match := re.search(rf"^\s*({pattern})\s*$", text, re.MULTILINE))]
    if len(found) < len(patterns):
        raise ServerError(f"the file that NATS_{name} names lacks a user's {'JWT or ' * (name == 'CREDS')}NKey seed")
    return found


def _tls(access: Access) -> dict[str, Any]:
    files = {name: Path(access.settings[name]).expanduser() for name in {"CA", "CERT", "KEY"} & access.settings.keys()}
    if not files and not any(url.startswith("tls:") for url in access.urls):
        return {}
    names = "NATS_CA"
    try:
        context = ssl.create_default_context(cafile=files.get("CA"))
        if "CERT" in files:
            names = "NATS_CERT and NATS_KEY"
            context.load_cert_chain(files["CERT"], files.get("KEY"), password="")  # a worker must never prompt
    except OSError as error:
        raise ServerError(f"{names}: expected PEM files with no passphrase: {error.strerror}") from None
    return {"tls": context}
