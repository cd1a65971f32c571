"""What a consumer is told before it is disconnected (SINESP-CAD §3.1.2.4). The codes are SINESP's, the texts ours."""

import json
from enum import StrEnum


class Notice(StrEnum):
    NOT_REGISTERED = "MSG-ER005"
    BAD_CREDENTIALS = "MSG-ER006"
    REPLACED = "MSG-ER008"
    NO_ANSWER = "MSG-ER009"

    @property
    def text(self) -> str:
        return _TEXTS[self]

    @property
    def frame(self) -> str:
        return json.dumps({"codigo": self.value, "mensagem": self.text}, ensure_ascii=False)


_TEXTS = {
    Notice.NOT_REGISTERED: "Sistema externo sem cadastro ativo.",
    Notice.BAD_CREDENTIALS: "Falha no credenciamento: credenciais ausentes ou inválidas.",
    Notice.REPLACED: "Conexão encerrada: outro cliente conectou-se com as mesmas credenciais.",
    Notice.NO_ANSWER: "Conexão encerrada: sem confirmação de recebimento ou resposta ao keep alive.",
}
