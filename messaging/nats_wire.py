"""How agents' messages look on NATS: their subjects, and their JSON."""

import re
from collections.abc import Collection, Iterable
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from messaging.message import Address, Envelope, Message

Body = TypeVar("Body", bound=Message)


def subject(*names: str) -> str:
    """Each name becomes one token, whatever dots, spaces or wildcards it holds. Different names stay different."""
    tokens = [re.sub(r"[^A-Za-z0-9:_-]+", _escape, name) for name in names]
    return ".".join(["async-opf", *tokens])


def _escape(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))


class Heading(BaseModel):
    """The part of a letter that can be read before the type of its message is known."""

    sender: Address
    number: int = Field(gt=0)
    delay_s: float = Field(ge=0, allow_inf_nan=False)  # still to wait on arrival; a time would need clocks that agree
    type: str


class Letter(Heading, Generic[Body]):
    """A message on the wire."""

    body: Body


class Codec:
    """Writes and reads the messages of one policy."""

    def __init__(self, kinds: Iterable[type[Message]]) -> None:
        self._letters: dict[str, type[Letter[Message]]] = {
            kind.__name__: Letter[kind]  # type: ignore[valid-type]
            for kind in kinds
        }
        self._untried = set(self._letters)

    def encode(self, envelope: Envelope, now: float) -> bytes:
        arrival_s, number, sender, message = envelope
        name = type(message).__name__
        delay_s = max(arrival_s - now, 0.0)
        letter = self._letters[name](sender=sender, number=number, delay_s=delay_s, type=name, body=message)
        payload = letter.model_dump_json(by_alias=True, round_trip=True).encode()
        if name in self._untried:  # so that a type which JSON cannot carry fails here, and is not dropped there
            self._read(name, payload)
            self._untried.remove(name)
        return payload

    def decode(self, payload: bytes, now: float, senders: Collection[Address]) -> Envelope:
        """Raises ValueError unless it is a valid message of this policy, from one of `senders`."""
        heading = Heading.model_validate_json(payload)
        if heading.sender not in senders or heading.type not in self._letters:
            raise ValueError("a foreign message")
        message = self._read(heading.type, payload)
        return now + heading.delay_s, heading.number, heading.sender, message

    def _read(self, name: str, payload: bytes) -> Message:
        return self._letters[name].model_validate_json(payload, by_name=True).body
