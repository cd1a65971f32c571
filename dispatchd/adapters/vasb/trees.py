"""The decision trees: what the app asks about each nature, and what follows from the answers."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints

from dispatchd.base.errors import Invalid
from dispatchd.base.files.text import Warn, unheard
from dispatchd.base.files.yaml_document import KeyPath, YamlDocument
from dispatchd.base.values import Line
from dispatchd.config.dispatch import Severity
from dispatchd.config.section import Key, Section
from dispatchd.site.layout import Site

BUNDLED_TREES = Path(str(files("dispatchd.conf"))) / "decision-trees.yaml"


class Choice(Section):
    text: Line
    severity: Severity | None = None
    unit_type: Key | None = None


class Question(Section):
    text: Line
    choices: tuple[Choice, ...] = ()
    """With none, it takes a short text."""


class Nature(Section):
    name: Line
    questionnaire: Annotated[int, Field(ge=1, le=255)]
    type: Key
    severity: Severity
    questions: dict[Annotated[str, StringConstraints(pattern=r"^[1-9][0-9]{0,3}$")], Question] = {}


class Trees(Section):
    natures: Annotated[dict[Annotated[str, StringConstraints(pattern=r"^[0-9]{3}$")], Nature], Field(min_length=1)]

    def nature(self, code: str, field: str) -> Nature:
        if code not in self.natures:
            raise Invalid(field, f"deve ser uma destas naturezas: {', '.join(self.natures)}")
        return self.natures[code]


def read_trees(site: Site, warn: Warn = unheard) -> Trees:
    """The site's own, or the bundled ones if it has none."""
    document = YamlDocument.read(site.decision_trees if site.decision_trees.exists() else BUNDLED_TREES, warn)
    trees = document.validate(Trees)
    for code, nature in trees.natures.items():
        if nature.type not in site.config.dispatch.incident_types:
            raise document.mistake(("natures", code, "type"), f"{nature.type!r} is not in dispatch.incident_types")
        for number, question in nature.questions.items():
            for index, choice in enumerate(question.choices):
                if choice.unit_type and choice.unit_type not in site.config.fleet.unit_types:
                    key: KeyPath = ("natures", code, "questions", number, "choices", index, "unit_type")
                    raise document.mistake(key, f"{choice.unit_type!r} is not in fleet.unit_types")
    return trees
