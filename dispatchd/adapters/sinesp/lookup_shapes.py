"""The look-ups' answers (§2.1.2.1), for OpenAPI: a packet's incident, with the fields that only they have."""

from dispatchd.adapters.sinesp import packets


class EnvolvidoConsultado(packets.Envolvido):
    idade: int | None = None


class EquipamentoConsultado(packets.Equipamento):
    siglaAgencia: str | None = None


class PessoaConsultada(packets.Pessoa):
    siglaAgencia: str | None = None
    telefone: str | None = None


class EquipeConsultada(packets.Equipe):
    listaEquipamentos: list[EquipamentoConsultado]  # type: ignore[assignment]
    listaPessoas: list[PessoaConsultada]  # type: ignore[assignment]


class DespachoConsultado(packets.Despacho):
    equipe: list[EquipeConsultada]  # type: ignore[assignment]


class IncidenteConsultado(packets.Incidente):
    """Null fields and empty lists are left out."""

    solicitanteEnvolvido: packets.YesNo | None = None
    municipio: str | None = None
    uf: str | None = None
    listaEnvolvidos: list[EnvolvidoConsultado] | None = None  # type: ignore[assignment]
    listaDespachos: list[DespachoConsultado] | None = None  # type: ignore[assignment]
    listaHistoricos: list[packets.Historico]
    """The whole history, oldest first."""


class Consulta(packets.Part):
    incidente: IncidenteConsultado


class ConsultaExterna(Consulta):
    listaComplementares: tuple[IncidenteConsultado, ...] = ()
    listaVinculados: tuple[IncidenteConsultado, ...] = ()
