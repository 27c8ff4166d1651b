"""Subjects, the wire format, credentials and the connection, against a real server."""

import asyncio
import json
import math
import shutil
import subprocess
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("nats")

import study
from agents import Message
from async_opf.live.protocol import TO_WORKER, Assignment, share_of
from messaging.nats_access import Access, ServerError
from messaging.nats_transport import open_transport
from messaging.nats_wire import Codec, subject
from study.setups import make_setup
from tests.live_lab import PATIENCE_S, ROOT, Server, free_port

seeded = settings(derandomize=True, deadline=None, max_examples=60)


class Power(Message):
    s: complex
    path: tuple[float, ...] = ()


async def echo(access, payload=b"hello", name="a"):
    async with open_transport(access) as transport:
        heard = asyncio.Queue()
        await transport.listen(subject(name), heard.put_nowait)
        transport.send(subject(name), payload)
        return await asyncio.wait_for(heard.get(), PATIENCE_S)


@seeded
@given(st.complex_numbers(allow_nan=False, allow_infinity=False), st.floats(allow_nan=False, allow_infinity=False))
def test_a_message_arrives_exactly_with_its_remaining_delay(s, x):
    codec = Codec([Power])
    message = Power(s=s, path=(x,))
    payload = codec.encode((7.5, 3 * 2**40 + 1, "bus:1", message), now=7.25)
    assert codec.decode(payload, 100.0, ["bus:1"]) == (100.25, 3 * 2**40 + 1, "bus:1", message)


@pytest.mark.parametrize(
    "change",
    [
        {"sender": "bus:9"},
        {"type": "Other"},
        {"number": 0},
        {"delay_s": -1},
        {"delay_s": math.inf},
        {"body": {}},
        {"body": {"s": "nan+1j"}},
        {"body": {"s": "1j", "more": 1}},
    ],
    ids=str,
)
def test_a_malformed_or_foreign_message_is_refused(change):
    letter = {"sender": "bus:1", "number": 1, "delay_s": 0, "type": "Power", "body": {"s": "1j"}}
    assert Codec([Power]).decode(json.dumps(letter).encode(), 0, ["bus:1"])[3] == Power(s=1j)
    with pytest.raises(ValueError):
        Codec([Power]).decode(json.dumps(letter | change).encode(), 0, ["bus:1"])


@pytest.mark.parametrize("case", ["mixed-11", "mixed-243", "fourbus-oltc", "ieee13-faults"])
def test_views_and_faults_arrive_exactly(case):
    path = ROOT / "tests" / "cases" / f"{case}.yaml"
    setup = make_setup(study.load(path if path.exists() else case))
    share = share_of(setup, dict.fromkeys(range(len(setup.views)), 0))
    payload = Assignment(session="s", policy="newton", trace=False, wait_s=1, **share).encode()
    json.loads(payload, parse_constant=pytest.fail)
    arrived = TO_WORKER.validate_json(payload)
    assert (arrived.views, arrived.faults) == (setup.views, setup.faults)


def contents(value):
    if is_dataclass(value):
        return type(value), [contents(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.tolist()
    return (type(value), list(map(contents, value))) if isinstance(value, tuple | list) else value


def test_the_views_of_an_unbalanced_feeder_arrive_exactly():
    setup = make_setup(study.load("ieee13-unbalanced", {"network.transformers.reg1.windings.1.tap": [0.9, 1.1]}))
    share = share_of(setup, dict.fromkeys(range(len(setup.views)), 0))
    payload = Assignment(session="s", policy="newton", trace=False, wait_s=1, **share).encode()
    json.loads(payload, parse_constant=pytest.fail)
    arrived = TO_WORKER.validate_json(payload).views
    assert any(view.line.taps for view in arrived if hasattr(view, "line"))
    assert contents(arrived) == contents(setup.views)


def test_a_worker_is_sent_only_its_own_data():
    setup = make_setup(study.load("ieee13-faults"))
    position = [view.address for view in setup.views].index("bus:675")
    text = (
        Assignment(session="s", policy="p", trace=False, wait_s=1, **share_of(setup, {position: 0})).encode().decode()
    )
    assert [device.id for device in setup.grid.devices if device.id in text] == ["pv675"]
    assert [view.address for view in setup.views if view.address in text] == ["bus:675", "line:692-675"]


def test_a_new_worker_outnumbers_the_restarts_of_the_last():
    crashes = [{"at_s": at_s, "crash": "bus:671", "for_s": 1} for at_s in (1, 5)]
    setup = make_setup(study.load("ieee13", {"events": crashes}))
    position = [view.address for view in setup.views].index("bus:671")
    assert [share_of(setup, {position: life})["views"][0].restarts for life in range(3)] == [0, 3, 6]


async def test_no_name_hears_another(tmp_path):
    names = ["a", "a.b", "a b", "*", ">", "a.*", "a%2Eb", "A", "é\r\n", "€" * 200]
    with Server(tmp_path) as server:
        async with open_transport(Access((server.url,))) as transport:
            heard = asyncio.Queue()
            for name in names:
                await transport.listen(
                    subject("run", name), lambda data, name=name: heard.put_nowait((name, data.decode()))
                )
            for name in names:
                transport.send(subject("run", name), name.encode())
            pairs = [await asyncio.wait_for(heard.get(), PATIENCE_S) for _ in names]
    assert sorted(pairs) == sorted(zip(names, names, strict=True)) and heard.empty()


@pytest.mark.parametrize("size", [924, 925, 1024, 50_000])
async def test_a_payload_may_exceed_the_servers_limit(tmp_path, size):
    payload = bytes(k % 251 for k in range(size))
    with Server(tmp_path, "max_payload: 1024") as server:
        assert await echo(Access((server.url,)), payload) == payload


@pytest.mark.parametrize(
    ("authorization", "in_url", "environment"),
    [
        ('token: "s3cret"', "s3cret@", {}),
        ('token: "s3cret"', "", {"NATS_TOKEN": "s3cret"}),
        ('user: ann, password: "s3cret@/,"', "ann:s3cret%40%2F%2C@", {"NATS_TOKEN": "other"}),
        ('user: ann, password: "s3cret"', "", {"NATS_USER": "ann", "NATS_PASSWORD": "s3cret"}),
    ],
)
async def test_credentials(tmp_path, authorization, in_url, environment):
    with Server(tmp_path, f"authorization {{{authorization}}}") as server:
        access = Access.parse(f"NATS://{in_url}127.0.0.1:{server.port}, 127.0.0.1:{free_port()}", environment)
        assert await echo(access) == b"hello"
        assert "s3cret" not in f"{access} {access!r}"
        with pytest.raises(ServerError, match="refuses these credentials") as error:
            await echo(Access.parse(f"ann:s3cret-not@127.0.0.1:{server.port}", {}))
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize(
    "url", ["", "http://127.0.0.1", "s3cret/x@127.0.0.1", "s3cret,x@127.0.0.1", "a:s3cret#@127.0.0.1", "a:s3cret", "["]
)
def test_a_bad_url_is_not_repeated(url):
    with pytest.raises(ServerError, match="nats://HOST:PORT") as error:
        Access.parse(url, {})
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize("variable", ["NATS_CREDS", "NATS_NKEY", "NATS_CA", "NATS_CERT"])
@pytest.mark.parametrize("name", ["missing", "wrong"])
async def test_a_bad_file_of_keys_is_named(tmp_path, variable, name):
    (tmp_path / "wrong").write_text("no key\n")
    with pytest.raises(ServerError, match=variable):
        await echo(Access.parse(f"127.0.0.1:{free_port()}", {variable: str(tmp_path / name)}))


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
async def test_tls_with_certificates_on_both_sides(tmp_path):
    cert = str(tmp_path / "cert.pem")
    key = str(tmp_path / "key.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 1"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    tls = f'tls {{cert_file: "{cert}", key_file: "{key}", ca_file: "{cert}", verify: true, timeout: 20}}'
    with Server(tmp_path, tls) as server:
        url = f"tls://127.0.0.1:{server.port}"
        assert await echo(Access.parse(url, {"NATS_CA": cert, "NATS_CERT": cert, "NATS_KEY": key})) == b"hello"
        with pytest.raises(ServerError, match="not trusted"):
            await echo(Access.parse(url, {}))


async def test_tls_is_never_silently_dropped(tmp_path):
    with Server(tmp_path) as server, pytest.raises(ServerError, match="secure connection"):
        await echo(Access.parse(f"tls://127.0.0.1:{server.port}", {}))
