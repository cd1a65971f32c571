"""The packets of SINESP-CAD §3.1.3, under its own names. What it has no field for is under `extensoes`."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from dispatchd.base.values import Described

LocalTime = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$")]
Zone = Annotated[str, Field(description="ACT, AMT, AMST, BRT, BRST or FNT in Brazil; elsewhere an IANA name")]
UtcInstant = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
YesNo = Literal["SIM", "NAO"]


class Part(Described):
    def document(self) -> dict[str, Any]:
        """Null fields are left out."""
        return self.model_dump(exclude_none=True)


class ExtensoesHistorico(Part):
    dataHoraUtc: UtcInstant
    dados: dict[str, str | int | float | bool] | None = None
    """What the event reported, such as a volunteer's count of victims."""


class Historico(Part):
    """§3.1.3.2.7"""

    dataHora: LocalTime
    cpfResponsavel: str | None = None
    nomeResponsavel: str | None = None
    idEvento: str
    descEvento: str
    extensoes: ExtensoesHistorico


class Veiculo(Part):
    """§3.1.3.2.2"""

    placa: str | None = None
    marca: str | None = None
    modelo: str | None = None
    cor: str | None = None
    restricao: str | None = None
    tipoVeiculo: str | None = None
    evadiu: YesNo | None = None
    condicaoDeslocamento: YesNo | None = None
    caracteristicas: str | None = None
    rouboFurto: YesNo | None = None


class ExtensoesEnvolvido(Part):
    nomeProprio: str | None = None
    sobrenome: str | None = None
    idade: int | None = None
    telefone: str | None = None
    email: str | None = None
    nacionalidade: str | None = None
    endereco: dict[str, str | float] | None = None
    """With the keys of an incident's address, those of its `extensoes` among them."""
    observacoes: str | None = None


class Envolvido(Part):
    """§3.1.3.2.3"""

    nome: str | None = None
    sexo: str | None = None
    racaCor: str | None = None
    dataNascimento: str | None = None
    nomeMae: str | None = None
    envolvimento: str | None = None
    tipoDocumento: str | None = None
    numeroDocumento: str | None = None
    numeroMandado: str | None = None
    siglaOrgao: str | None = None
    extensoes: ExtensoesEnvolvido | None = None


class Droga(Part):
    """§3.1.3.2.4"""

    nome: str


class ArmaObjeto(Part):
    """§3.1.3.2.5"""

    tipo: str


class Status(Part):
    """§3.1.3.2.8"""

    nome: Literal["EA", "ED", "FI", "FO", "LO", "DI", "CI"]
    dataHoraStatus: LocalTime
    fusoHorarioStatus: Zone
    localIntermediario: str | None = None
    extensoes: ExtensoesHistorico


class Equipamento(Part):
    """§3.1.3.2.10"""

    prefixo: str
    placa: str
    tipo: str
    marca: str | None = None
    modelo: str | None = None
    permiteRegistrarKm: bool
    km: int | None = None


class ExtensoesPessoa(Part):
    telefone: str


class Pessoa(Part):
    """§3.1.3.2.11"""

    cpf: str | None = None
    nome: str
    funcao: str
    matricula: str | None = None
    extensoes: ExtensoesPessoa | None = None


class Equipe(Part):
    """§3.1.3.2.9"""

    nome: str
    telefone: str | None = None
    listaEquipamentos: list[Equipamento]
    listaPessoas: list[Pessoa]


class Rota(Part):
    km: float
    minutos: float
    minutosPiorCaso: float | None = None
    """To the slowest point of the caller's circle, at most."""
    via: list[str]


class ExtensoesDespacho(Part):
    dataHoraDespachoUtc: UtcInstant
    idUnidade: int | None = None
    """It stays the same when the unit is renamed."""
    chegadaPrevistaUtc: UtcInstant | None = None
    rota: Rota | None = None
    posicaoImprecisa: bool
    justificativa: str | None = None
    """Why a unit that was not compliant was sent, or why an operator diverted it."""
    regra: str | None = None
    motivoEscolha: str | None = None
    """Why this unit went, in an operator's words."""
    desviadaDoIncidente: int | None = None
    desviadaParaIncidente: int | None = None
    """Both are a `numeroIncidente`."""


class Despacho(Part):
    """§3.1.3.2.6"""

    dataHoraDespacho: LocalTime
    fusoHorarioDespacho: Zone
    nomeOperador: str | None = None
    cpfOperador: str | None = None
    status: list[Status]
    """Oldest first."""
    equipe: list[Equipe]
    extensoes: ExtensoesDespacho


class Referencia(Part):
    """§3.1.3.2.12, §3.1.3.2.13 and §3.1.3.4.1"""

    uuid: str


class Recomendacao(Part):
    prefixo: str
    km: float
    minutos: float
    idUnidade: int | None = None
    tipoAdequado: bool = True
    dentroDoLimite: bool = True


class EnderecoDerivado(Part):
    """What the map has at the position. Nobody has said that this is the place."""

    logradouro: str
    numero: str | None = None
    transversal: str | None = None
    distanciaMetros: int


class Ecall(Part):
    """What a car said of itself (EN 15722)."""

    vin: str
    categoria: str | None = None
    """Such as M1 for a car."""
    combustiveis: list[str] | None = None
    """Of `petrol`, `diesel`, `cng`, `lpg`, `electric`, `hydrogen` and `other`."""
    ocupantes: int | None = None
    rumoGraus: int | None = None
    automatico: bool
    teste: bool
    """The car marked it as a test, though it called the emergency service."""
    posicaoConfiavel: bool
    dataHoraUtc: UtcInstant | None = None


class PosicaoEmDuvida(Part):
    """It has moved nothing. No unit should go there unless an operator accepts it."""

    numero: int
    situacao: Literal["disputed", "unconfirmed"]
    fonte: str
    latitude: float
    longitude: float
    raioMetros: int | None = None


class ExtensoesIncidente(Part):
    numeroIncidente: int
    """The number that commands and the API use."""
    origem: str
    siglaCCO: str
    idAgencia: str
    """What the look-up services take."""
    dataRegistroUtc: UtcInstant
    dataOcorrenciaUtc: UtcInstant
    dataFinalizacaoUtc: UtcInstant | None = None
    dataAlertaGeralUtc: UtcInstant | None = None
    tipoTelefone: str | None = None
    apresentacaoRestrita: bool
    fonteLocalizacao: str | None = None
    rede: str | None = None
    raioMetros: int | None = None
    raioMinimo: bool | None = None
    """The radius is only a lower bound."""
    tipoServico: str | None = None
    """BD-112L's code for the kind of fixed line."""
    localizacaoAproximada: bool | None = None
    numeroEmQuarentena: bool | None = None
    """The carrier has deleted the number, so the address may be a former subscriber's."""
    problemaLocalizacao: str | None = None
    uriLocalizacao: str | None = None
    """A location by reference, from the caller's side. dispatchd does not fetch it."""
    andarEstimado: str | None = None
    """The floor, as the handset reckons it."""
    posicaoEmDuvida: PosicaoEmDuvida | None = None
    """The latest."""
    ecall: Ecall | None = None
    fonteEndereco: str | None = None
    """Who gave the address: `bd112l` (the register), `call` (its signalling), `operator`, `app` or `peer`."""
    municipio: str | None = None
    uf: str | None = None
    codigoPostal: str | None = None
    enderecoDerivado: EnderecoDerivado | None = None
    distrito: str | None = None
    """A part of the town as the address names it, which need not be the `bairro`."""
    pais: str | None = None
    andar: str | None = None
    sala: str | None = None
    solicitanteEnvolvido: YesNo | None = None
    tipoIncidente: str | None = None
    """The key of the type, whose label is the first of `listaNaturezas`."""
    gravidade: Literal["AL", "BA", "ME"] | None = None
    """As `prioridade`, which a general alert hides."""
    motivoEspera: str | None = None
    recomendacoes: list[Recomendacao] | None = None
    emEdicao: bool | None = None
    justificativaFinalizacao: str | None = None


class Incidente(Part):
    """§3.1.3.2.1. An ALTERACAO has `uuid` and only what changed."""

    uuid: str
    uuidIncidentePrincipal: str | None = None
    cpfOperador: str | None = None
    nomeOperador: str | None = None
    siglaRCAP: str | None = None
    protocolo: str | None = None
    dataRegistro: LocalTime | None = None
    fusoHorarioDataRegistro: Zone | None = None
    dataClassificacaoAlertaGeral: LocalTime | None = None
    dataOcorrencia: str | None = None
    horaOcorrencia: str | None = None
    siglaAgencia: str | None = None
    nomeSolicitante: str | None = None
    telefoneSolicitante: str | None = None
    classificacao: Literal["INC", "QLO"] | None = None
    narrativa: str | None = None
    listaNaturezas: list[str] | None = None
    listaVeiculos: list[Veiculo] | None = None
    listaEnvolvidos: list[Envolvido] | None = None
    listaDrogas: list[Droga] | None = None
    listaArmasObjetos: list[ArmaObjeto] | None = None
    latitude: float | None = None
    longitude: float | None = None
    siglaRA: str | None = None
    logradouro: str | None = None
    numero: str | None = None
    complemento: str | None = None
    pontoReferencia: str | None = None
    bairro: str | None = None
    rodovia: str | None = None
    km: float | None = None
    sentidoVia: Literal["A", "C", "D", "I"] | None = None
    pistaRodovia: Literal["A", "C", "D", "L", "S"] | None = None
    trecho: str | None = None
    prioridade: Literal["AV", "AL", "BA", "ME"] | None = None
    codIBGEMunicipio: str | None = None
    tipoVia: Literal["RE", "RF", "VP"] | None = None
    tipoLocal: str | None = None
    nomeAtendente: str | None = None
    status: Literal["CA", "DE", "FI", "ND", "RI", "SO", "SR"] | None = None
    listaDespachos: list[Despacho] | None = None
    atividades: str | None = None
    dataFinalizacao: LocalTime | None = None
    cpfUsuarioFinalizacao: str | None = None
    nomeUsuarioFinalizacao: str | None = None
    motivoFinalizacao: Literal["FLO", "FDP", "FUS", "NLO", "NCL", "NCA", "NAI"] | None = None
    listaHistoricos: list[Historico] | None = None
    """Only the entries of the event that caused this packet."""
    listaComplementares: list[Referencia] | None = None
    listaVinculados: list[Referencia] | None = None
    abandonado: bool | None = None
    extensoes: ExtensoesIncidente | None = None


class ExtensoesOcorrencia(Part):
    siglaRA: str | None = None
    siglaAgencia: str | None = None
    siglaCCO: str
    dataRegistroUtc: UtcInstant


class Ocorrencia(Part):
    """§3.1.3.1.1"""

    uuid: str
    siglaRCAP: str
    protocolo: str
    dataRegistro: LocalTime
    fusoHorarioDataRegistro: Zone
    nomeSolicitante: str | None = None
    telefoneSolicitante: str | None = None
    classificacao: Literal["INF", "MUD", "PUI", "TRO"]
    nomeAtendente: str | None = None
    narrativa: str | None = None
    listaHistoricos: list[Historico]
    extensoes: ExtensoesOcorrencia | None = None


class ExtensoesAlteracao(Part):
    camposRemovidos: list[str]
    """The keys of `incidente` that have been cleared. A list among them is also sent empty, and a flag false."""


class _Pacote(Part):
    idPacote: Annotated[int, Field(ge=1)]


class PacoteOcorrencia(_Pacote):
    tipoPacote: Literal["OCORRENCIA"]
    ocorrencia: Ocorrencia


class PacoteIncidente(_Pacote):
    tipoPacote: Literal["INCIDENTE"]
    incidente: Incidente


class PacoteAlteracao(_Pacote):
    tipoPacote: Literal["ALTERACAO"]
    incidente: Incidente
    extensoes: ExtensoesAlteracao | None = None


class PacoteAbandonado(_Pacote):
    tipoPacote: Literal["ABANDONADO"]
    abandonado: bool
    listaIncidentesAbandono: list[Referencia]


class _WireSchema(GenerateJsonSchema):
    """Null is never sent. Keys may be added in a later release, so the schema leaves room for them."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        return {key: value for key, value in super().model_schema(schema).items() if key != "additionalProperties"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def packet_schema() -> dict[str, Any]:
    packet: TypeAdapter[Any] = TypeAdapter(PacoteOcorrencia | PacoteIncidente | PacoteAlteracao | PacoteAbandonado)
    heading = {"$schema": _WireSchema.schema_dialect, "title": "A packet of dispatchd's feed"}
    return heading | packet.json_schema(schema_generator=_WireSchema)
