"""HTTP with the broker: TLS, the token, limits on answers, and which errors a retry may cure."""

import asyncio
import json
import math
import re
import ssl
import time
from pathlib import Path
from typing import Any, NamedTuple

import httpx

from dispatchd.adapters.ucri2.keys import from_base64url
from dispatchd.base.errors import Failure
from dispatchd.config.ucri2_broker import Broker

LONGEST_ANSWER = 4_000_000

_CONNECT_S, _ANSWER_S = 5, 15
_RENEW_AFTER = 0.9  # Of the token's life.
_UNKNOWN_OID, _STARTING = 470, 1
_TOKEN = re.compile(r"[!-~]{1,16000}")
# Inside a string these quotes would be escaped, so a message's text cannot match.
_SEQUENCE_ID = re.compile(rb'(?<!\\)"sequenceId"\s{0,20}:\s{0,20}(\d{1,18})\D')
_OVERLAP = 100
_MOST_DIGITS = 100
_KEPT_OF_OVERSIZED = 64_000


class BrokerAway(Failure):
    """A later try may succeed."""


class BrokerRefusal(Failure):
    """The same request would be refused again."""


class UnknownOid(BrokerRefusal):
    """The broker is up, and does not know the participant."""


class Oversized(BrokerAway):
    """An answer too long or too deep to parse, with enough of it to move the queue on."""

    def __init__(self, start: bytes, sequence: int | None) -> None:
        super().__init__(f"the broker's answer is over {LONGEST_ANSWER} bytes, or is nested too deeply")
        self.start = start[:_KEPT_OF_OVERSIZED].decode(errors="replace")
        self.sequence = sequence


class _Answer(NamedTuple):
    status: int
    body: Any
    """None unless it is JSON."""


def one_line(value: object) -> str:
    """Another party's text, fit for a log, a terminal or the database."""
    return "".join(letter if letter.isprintable() else " " for letter in str(value)[:500])


def new_client(folder: Path, config: Broker) -> httpx.AsyncClient:
    setting = f"ca: {config.ca}"
    try:
        tls = ssl.create_default_context(cafile=config.ca and folder / config.ca)
        if config.client_certificate:
            setting = f"client_certificate: {config.client_certificate}, or its key"
            key = config.client_key and folder / config.client_key
            tls.load_cert_chain(folder / config.client_certificate, key, password="")  # Never prompt.
    except OSError as error:
        cause = "not usable, unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise Failure(f"ucri2.broker.{setting}: {cause}") from None
    return httpx.AsyncClient(
        base_url=config.url,
        verify=tls,
        trust_env=False,
        timeout=httpx.Timeout(None, connect=_CONNECT_S),
        headers={"Accept": "application/json", "Accept-Encoding": "identity"},
    )


class Session:
    def __init__(self, client: httpx.AsyncClient, config: Broker) -> None:
        self._client = client
        self._config = config
        self._token = ""
        self._renew_at = -math.inf
        self._renewal = asyncio.Lock()

    async def call(
        self, path: str, request: object = None, *, wait_s: int = 0, may_refuse: type[BrokerRefusal] = BrokerRefusal
    ) -> Any:
        """POST `request`, or GET. The answer's JSON, or None for 204. Refusals not of `may_refuse` count as away."""
        token = await self._valid_token()
        answer = await self._exchange(path, request, wait_s, token)
        if answer.status == httpx.codes.UNAUTHORIZED:  # Not by code 475, which the reference also gives for bad JSON.
            answer = await self._exchange(path, request, wait_s, await self._valid_token(refused=token))
        match answer:
            case (200, dict()) | (204, _):
                return answer.body
            case (400 | 404, {"code": code}) if code == _UNKNOWN_OID and path != "/info":
                if (await self.call("/info", may_refuse=UnknownOid) or {}).get("status") == _STARTING:
                    raise BrokerAway("the broker is starting, and does not know every participant yet")
                raise UnknownOid(self._describe(path, answer))
            case (400, {"code": int()}) | (413, _) if may_refuse is BrokerRefusal:
                raise BrokerRefusal(self._describe(path, answer))
        raise BrokerAway(self._describe(path, answer))

    async def _valid_token(self, refused: str | None = None) -> str:
        async with self._renewal:
            if self._token == refused or time.monotonic() >= self._renew_at:
                match answer := await self._exchange("/token"):
                    case (200, {"token": str(token)}) if _TOKEN.fullmatch(token):
                        self._token, self._renew_at = token, time.monotonic() + _life_s(token) * _RENEW_AFTER
                    case (401, _):
                        raise BrokerAway("the broker does not accept ucri2.broker.account and its secret")
                    case _:
                        raise BrokerAway(self._describe("/token", answer))
            return self._token

    async def _exchange(self, path: str, request: object = None, wait_s: int = 0, token: str = "") -> _Answer:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        auth = None if token else (self._config.account, self._config.secret.get_secret_value())
        method, content = "GET", None
        if request is not None:
            method, content, headers["Content-Type"] = "POST", _as_utf8(request), "application/json"
        try:
            async with (
                asyncio.timeout(wait_s + _ANSWER_S),
                self._client.stream(method, path, content=content, headers=headers, auth=auth) as response,
            ):
                return _Answer(response.status_code, await _read_json(response))
        except TimeoutError:
            cause = f"no answer in {wait_s + _ANSWER_S} s"
        except (httpx.HTTPError, OSError) as error:
            cause = self._without_secrets(str(error) or type(error).__name__)
        raise BrokerAway(f"the broker at {self._config.url} cannot be reached: {cause}")

    def _describe(self, path: str, answer: _Answer) -> str:
        fields = answer.body if isinstance(answer.body, dict) else {}
        details = ": ".join(str(fields[key]) for key in ("code", "reason", "message") if fields.get(key))
        cause = self._without_secrets(details) or "not a UCRI2 answer"
        return f"the broker answered {path} with HTTP {answer.status}, {cause}"

    def _without_secrets(self, text: str) -> str:
        for secret in filter(None, (self._token, self._config.secret.get_secret_value())):
            text = text.replace(secret, "***")
        return one_line(text)


def _as_utf8(request: object) -> bytes:
    """Escapes would triple an accent's size. Only half a surrogate pair, which UTF-8 cannot hold, gets one."""
    return json.dumps(request, ensure_ascii=False, separators=(",", ":")).encode(errors="backslashreplace")


def _integer(digits: str) -> int | str:
    """Python refuses a very long one, and one peer's would make the whole answer unreadable."""
    return int(digits) if len(digits) <= _MOST_DIGITS else digits


async def _read_json(response: httpx.Response) -> Any:
    """Past the limit, the rest is only searched for a sequence id: the lowest, since a commit is cumulative."""
    kept, window = bytearray(), b""
    lowest: list[int] = []
    async for chunk in response.aiter_raw():
        if len(kept) <= LONGEST_ANSWER:
            kept += chunk
        window = window[-_OVERLAP:] + chunk
        lowest = sorted([*lowest, *map(int, _SEQUENCE_ID.findall(window))])[:1]
    try:
        if len(kept) <= LONGEST_ANSWER:
            return json.loads(kept.decode(errors="replace"), parse_int=_integer)
    except ValueError:
        return None
    except RecursionError:
        pass
    raise Oversized(bytes(kept), lowest[0] if lowest and response.is_success else None)


def _life_s(token: str) -> float:
    """By the broker's own clock where it tells. A token that tells nothing serves until it is refused."""
    try:
        claims = json.loads(from_base64url(token.split(".")[1]))
        return float(claims["exp"] - claims.get("iat", time.time()))
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return math.inf
