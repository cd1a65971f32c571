# What the 193 app asks, by nature (NcdCod). docs/vasb.md explains each key.
# These are examples, not a clinical protocol: have your medical director review them.
# A nature's severity holds when nothing is answered. An answer can raise it, and never lowers it.

natures:
  623:
    name: Incêndio (outros)
    questionnaire: 1
    type: fire
    severity: medium
    questions:
      1:
        text: Há pessoas feridas ou em perigo?
        choices:
          - {text: Sim, severity: high}
          - {text: Não}
          - {text: Não sei}
      2:
        text: Há gás, combustível ou produtos químicos por perto?
        choices:
          - {text: Sim, severity: high}
          - {text: Não}
          - {text: Não sei}
      3:
        text: O que está queimando?

  627:
    name: Incêndio em vegetação
    questionnaire: 2
    type: fire
    severity: low
    questions:
      1:
        text: Há pessoas feridas ou cercadas pelo fogo?
        choices:
          - {text: Sim, severity: high}
          - {text: Não}
          - {text: Não sei}
      2:
        text: O fogo está perto de casas, de uma rodovia ou da rede elétrica?
        choices:
          - {text: Sim, severity: medium}
          - {text: Não}
          - {text: Não sei}
      3:
        text: Há algum ponto de referência?

  629:
    name: Incêndio em veículo
    questionnaire: 3
    type: fire
    severity: medium
    questions:
      1:
        text: Há alguém dentro do veículo ou ferido?
        choices:
          - {text: Sim, severity: high}
          - {text: Não}
          - {text: Não sei}
      2:
        text: Que veículo é?
        choices:
          - {text: Carro ou moto}
          - {text: Ônibus, severity: high}
          - {text: Caminhão}
          - {text: Transporte de produtos perigosos, severity: high}
      3:
        text: Há algum ponto de referência?

  937:
    name: Vítima de acidente de trânsito ou atropelamento
    questionnaire: 4
    type: traffic_accident
    severity: medium
    questions:
      1:
        text: A vítima está consciente?
        choices:
          - {text: Sim}
          - {text: Não, severity: high, unit_type: intensive_care}
          - {text: Não sei}
      2:
        text: Há alguém preso nas ferragens?
        choices:
          - {text: Sim, severity: high, unit_type: intensive_care}
          - {text: Não}
          - {text: Não sei}
      3:
        text: Há sangramento intenso?
        choices:
          - {text: Sim, severity: high}
          - {text: Não}
          - {text: Não sei}
      4:
        text: Há gestante ou criança pequena entre os feridos?
        choices:
          - {text: Sim, unit_type: intensive_care}
          - {text: Não}
          - {text: Não sei}
      5:
        text: Quantas vítimas há?

  943:
    name: Afogamento em curso
    questionnaire: 5
    type: drowning
    severity: high
    questions:
      1:
        text: A vítima ainda está na água?
        choices:
          - {text: Sim}
          - {text: Não}
          - {text: Não sei}
      2:
        text: A vítima está respirando?
        choices:
          - {text: Sim}
          - {text: Não, unit_type: intensive_care}
          - {text: Não sei}
      3:
        text: Onde é?
        choices:
          - {text: Piscina}
          - {text: Mar}
          - {text: Rio ou represa}
          - {text: Outro lugar}
      4:
        text: Há algum ponto de referência?

  959:
    name: Vítima inconsciente (parada cardiorrespiratória)
    questionnaire: 6
    type: cardiac_arrest
    severity: high
    questions:
      1:
        text: A vítima respira normalmente?
        choices:
          - {text: Sim}
          - {text: Não}
          - {text: Não sei}
      2:
        text: Alguém está fazendo compressões no peito?
        choices:
          - {text: Sim}
          - {text: Não}
          - {text: Não sei}
      3:
        text: Há um desfibrilador (DEA) por perto?
        choices:
          - {text: Sim}
          - {text: Não}
          - {text: Não sei}
      4:
        text: Qual é a idade aproximada da vítima?

  962:
    name: Incêndio em edificação
    questionnaire: 7
    type: fire
    severity: high
    questions:
      1:
        text: Há pessoas dentro da edificação?
        choices:
          - {text: Sim}
          - {text: Não}
          - {text: Não sei}
      2:
        text: Que edificação é?
        choices:
          - {text: Casa}
          - {text: Prédio}
          - {text: Comércio ou indústria}
          - {text: Escola ou hospital}
      3:
        text: Em que andar está o fogo?

  977:
    name: Engasgamento
    questionnaire: 8
    type: choking
    severity: high
    questions:
      1:
        text: A vítima está consciente?
        choices:
          - {text: Sim}
          - {text: Não, unit_type: intensive_care}
          - {text: Não sei}
      2:
        text: A vítima consegue tossir, falar ou chorar?
        choices:
          - {text: Sim}
          - {text: Não}
          - {text: Não sei}
      3:
        text: Quem é a vítima?
        choices:
          - {text: Bebê de até um ano}
          - {text: Criança}
          - {text: Adulto}
          - {text: Gestante}
