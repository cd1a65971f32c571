"""What the app's user is told of a bad request, in Portuguese."""

from pydantic_core import ErrorDetails

from dispatchd.base.files.mistakes import limits_of, wording_for

_FIELDS = {
    "missing": "é obrigatório",
    "json_invalid": "não é um JSON válido",
    "extra_forbidden": "não é um campo conhecido",
    "int": "deve ser um número inteiro",
    "float": "deve ser um número",
    "finite_number": "deve ser um número",
    "bool": "deve ser true ou false",
    "string_too_short": "não pode ficar vazio",
    "string_too_long": "deve ter no máximo {max_length} caracteres",
    "string_pattern": "não está no formato esperado",
    "string": "deve ser um texto",
    "greater_than_equal": "deve ser no mínimo {ge}",
    "greater_than": "deve ser maior que {gt}",
    "less_than_equal": "deve ser no máximo {le}",
    "less_than": "deve ser menor que {lt}",
    "literal": "deve ser {expected}",
    "date": "deve ser uma data como 2026-03-02",
    "list": "deve ser uma lista",
    **dict.fromkeys(("model", "dict"), "deve ser um objeto JSON"),
    "": "tem um valor inválido",
}
_STATUSES = {
    400: "body: não foi possível ler o conteúdo",
    404: "serviço não encontrado",
    405: "método não permitido para este serviço",
    408: "body: o conteúdo demorou demais a chegar",
    413: "body: o conteúdo é grande demais",
}


def in_portuguese(error: ErrorDetails) -> str:
    """The forms' own checks speak Portuguese already, but for that of a CPF, which the room shares."""
    kind, limits = error["type"], limits_of(error)
    if "numCpf" in error["loc"] and kind != "missing":
        return "não é um CPF: são 11 dígitos, e os dois últimos conferem os demais"
    if kind == "value_error":
        return str(limits["error"])
    if "@" in limits.get("pattern", ""):
        return "não é um endereço de e-mail"
    return wording_for(kind, _FIELDS).format(**limits).replace(" or ", " ou ")


def status_in_portuguese(status: int) -> str:
    return _STATUSES.get(status, "não foi possível atender à requisição")
