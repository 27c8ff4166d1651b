"""Reaching a NATS server: its URL, credentials and TLS. No text that leaves this module holds a secret."""

import asyncio
import re
import ssl
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import nats.errors
from nats.aio.client import Client, RawCredentials

DEFAULT_PORT = 4222
CONNECT_LIMIT_S = 8.0
RECONNECT_WAIT_S = 0.2
PING_INTERVAL_S = 3  # the third ping without an answer ends a connection that died in silence

_SETTINGS = ("USER", "PASSWORD", "TOKEN", "CREDS", "NKEY", "CA", "CERT", "KEY")  # each is read from NATS_…
_JWT = r"eyJ[\w.-]+"
_NKEY_SEED = r"SU[A-Z2-7]{56}"

_BAD_URL = (
    "the server's URL must be nats://HOST:PORT or tls://HOST:PORT, with commas between several. "
    "USER:PASSWORD@ or TOKEN@ may stand before HOST, with special characters percent-encoded"
)


class ServerError(Exception):
    """The server cannot be used, for a reason that the user can mend."""


@dataclass(frozen=True)
class Access:
    """Where a server is, and what it takes to get in. As text it shows only the former."""

    urls: tuple[str, ...]  # without credentials
    settings: dict[str, str] = field(default_factory=dict, repr=False)  # named as the `nats` tool's variables

    def __str__(self) -> str:
        return ",".join(self.urls)

    @classmethod
    def parse(cls, text: str, environment: Mapping[str, str]) -> "Access":
        """Credentials in the URL take the place of those in the environment."""
        settings = {name: environment[f"NATS_{name}"] for name in _SETTINGS if environment.get(f"NATS_{name}")}
        urls = []
        for position, piece in enumerate(text.split(",")):
            url = _split_url(piece.strip(), is_first=position == 0)
            if url.username:
                settings |= {"USER": unquote(url.username), "PASSWORD": unquote(url.password or ""), "TOKEN": ""}
            host = url.hostname or ""
            if ":" in host:  # IPv6
                host = f"[{host}]"
            urls.append(f"{url.scheme}://{host}:{url.port or DEFAULT_PORT}")
        return cls(tuple(urls), settings)


def _split_url(text: str, is_first: bool) -> SplitResult:
    """One of the URLs between the commas. Its error never repeats it, as it may hold a secret."""
    has_scheme = "://" in text
    try:
        url = urlsplit(text if has_scheme else f"nats://{text}")
        _ = url.port  # reading it is what checks it
    except ValueError:
        raise ServerError(_BAD_URL) from None
    # A bare / ? # or comma in a secret would make its first half pass for a host, and be shown.
    has_tail = url.path.strip("/") or url.query or url.fragment
    follows_bare_comma = not is_first and "@" in text and not has_scheme
    if url.scheme not in ("nats", "tls") or not url.hostname or has_tail or follows_bare_comma:
        raise ServerError(_BAD_URL)
    return url


async def connect(access: Access, on_error: Callable[[Exception], Awaitable[None]]) -> Client:
    """The first connection fails within seconds. After it, the client reconnects for as long as it takes."""
    client = Client()
    last_error: Exception | None = None  # it says more than the "no servers available" that is raised

    async def remember(error: Exception) -> None:
        nonlocal last_error
        last_error = error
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
        raise ServerError(f"cannot connect to the NATS server at {access}: {cause(last_error or error)}") from None
    client.options["max_reconnect_attempts"] = -1  # no limit
    return client


def cause(error: Exception) -> str:
    """An error of the client, in words that say what to do about it."""
    text = str(error).removeprefix("nats: ").strip("'")
    if "authorization" in text.lower():
        return "it refuses these credentials; give them in the URL, or in NATS_USER, NATS_TOKEN, NATS_CREDS and so on"
    if isinstance(error, ConnectionResetError):  # the server's reason can be lost as it hangs up
        return "it hung up, most likely because it refuses these credentials or expects TLS"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); NATS_CA may name the authority's file"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    return text or type(error).__name__


def _credentials(settings: Mapping[str, str]) -> dict[str, Any]:
    """The client's options for logging in."""
    options: dict[str, Any]
    if settings.get("PASSWORD"):
        options = {"user": settings.get("USER"), "password": settings["PASSWORD"]}
    else:  # a name alone, as in TOKEN@HOST, is a token
        options = {"token": settings.get("TOKEN") or settings.get("USER")}
    if "CREDS" in settings:
        jwt, seed = _keys(settings, "CREDS", _JWT, _NKEY_SEED)
        # The client takes the line after each heading as it stands, and searches for ever if a heading is missing.
        options["user_credentials"] = RawCredentials(f"BEGIN NATS USER JWT\n{jwt}\nBEGIN USER NKEY SEED\n{seed}\n")
    elif "NKEY" in settings:
        (options["nkeys_seed_str"],) = _keys(settings, "NKEY", _NKEY_SEED)
    return options


def _keys(settings: Mapping[str, str], name: str, *patterns: str) -> list[str]:
    """For each pattern, the line that it matches in the file that this setting names."""
    try:
        text = Path(settings[name]).expanduser().read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise ServerError(f"cannot read the file that NATS_{name} names: {error.strerror}") from None
    found = []
    for pattern in patterns:
        match = re.search(rf"^\s*({pattern})\s*$", text, re.MULTILINE)
        if not match:
            wanted = "JWT or NKey seed" if _JWT in patterns else "NKey seed"
            raise ServerError(f"the file that NATS_{name} names lacks a user's {wanted}")
        found.append(match[1])
    return found


def _tls(access: Access) -> dict[str, Any]:
    """The client's options for TLS, which a tls:// URL or any certificate asks for."""
    files = {name: Path(access.settings[name]).expanduser() for name in {"CA", "CERT", "KEY"} & access.settings.keys()}
    if not files and not any(url.startswith("tls:") for url in access.urls):
        return {}
    suspects = "NATS_CA"
    try:
        context = ssl.create_default_context(cafile=files.get("CA"))
        if "CERT" in files:
            suspects = "NATS_CERT and NATS_KEY"
            context.load_cert_chain(files["CERT"], files.get("KEY"), password="")  # a worker must never prompt
    except OSError as error:
        raise ServerError(f"{suspects}: expected PEM files with no passphrase: {error.strerror}") from None
    return {"tls": context}
