"""SINESP-CAD's look-up services (§2). They have credentials and errors of their own, and so are outside /api/."""

from collections.abc import Awaitable
from typing import Annotated, Any

import psycopg
from cryptography import x509
from fastapi import APIRouter, Depends, Header, Query, Request, Security
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from dispatchd.adapters.sinesp import lookups
from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.lookup_shapes import Consulta, ConsultaExterna
from dispatchd.adapters.sinesp.lookups import Enquiry, ExternalCredentials, Fault, LookupRefused
from dispatchd.base.values import Value
from dispatchd.site.certificates import parse_certificate
from dispatchd.web.access import Room, client_address
from dispatchd.web.problems import Problem, database_away

router = APIRouter(prefix="/sinesp/v1", tags=["SINESP look-ups"])

_STATUSES = {
    Fault.MISSING_PARAMETER: 400,
    Fault.NOT_FOUND: 404,
    Fault.BAD_LOGIN: 401,
    Fault.NOT_REGISTERED: 403,
    Fault.BAD_CREDENTIALS: 403,
}
_BEARER = HTTPBearer(auto_error=False, description="The token from POST /api/v1/sessions")


class Erro(Value):
    codigo: Fault
    mensagem: str


def _responses(*credential_faults: Fault) -> dict[int | str, dict[str, Any]]:
    faults = (Fault.MISSING_PARAMETER, Fault.NOT_FOUND, *credential_faults)
    responses: dict[int | str, dict[str, Any]] = {
        status: {"model": Erro, "description": " or ".join(each for each in faults if _STATUSES[each] == status)}
        for status in map(_STATUSES.__getitem__, faults)
    }
    return responses | {500: {"model": Problem, "description": "The service is not available"}}


# Nothing is declared as required, since credentials are judged first and a missing value has its own code.
async def _enquiry(
    request: Request,
    protocol: Annotated[str, Query(alias="protocolo", description="Required.")] = "",
    agency: Annotated[str, Query(alias="idAgencia", description="Required. The agency's UUID, or its code.")] = "",
) -> Enquiry:
    return Enquiry(protocol.strip(), agency.strip(), client_address(request))


@router.get("/integrado/incidente", response_model=Consulta, responses=_responses(Fault.BAD_LOGIN))
async def look_up_integrated(
    room: Room,
    enquiry: Annotated[Enquiry, Depends(_enquiry)],
    bearer: Annotated[HTTPAuthorizationCredentials | None, Security(_BEARER)],
) -> JSONResponse:
    """Buscar Incidente (Integrado), §2.1."""
    return await _answer(lookups.look_up_integrated(room, bearer.credentials if bearer else "", enquiry))


@router.get(
    "/externo/incidente",
    response_model=ConsultaExterna,
    responses=_responses(Fault.NOT_REGISTERED, Fault.BAD_CREDENTIALS),
)
async def look_up_external(
    request: Request,
    room: Room,
    enquiry: Annotated[Enquiry, Depends(_enquiry)],
    id_maquina: Annotated[str, Header(description="The consumer's registered host.")] = "",
    sigla_uf: Annotated[str, Header()] = "",
    sigla_sistema: Annotated[str, Header()] = "",
) -> JSONResponse:
    """Buscar Incidente (Externo), §2.2. It needs a registered consumer's certificate, shown in the TLS handshake."""
    credentials = ExternalCredentials(_client_certificate(request), id_maquina, sigla_uf, sigla_sistema)
    return await _answer(lookups.look_up_external(room, credentials, enquiry))


def _client_certificate(request: Request) -> x509.Certificate | None:
    der = getattr(request.state, "client_certificate", None)
    return parse_certificate(der) if der else None


async def _answer(lookup: Awaitable[Document]) -> JSONResponse:
    try:
        return JSONResponse(await lookup)
    except LookupRefused as refused:
        fault = refused.fault
        challenge = {"WWW-Authenticate": "Bearer"} if fault is Fault.BAD_LOGIN else None
        return JSONResponse(Erro(codigo=fault, mensagem=fault.text).model_dump(), _STATUSES[fault], challenge)
    except psycopg.DataError:
        raise  # The request's own fault.
    except psycopg.Error as error:
        response = database_away(error)
        response.status_code = 500  # §2.1.3 and §2.2.3
        return response
