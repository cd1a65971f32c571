"""What a citizen's answers mean. The specification leaves their JSON vague, so they are found wherever they are."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from dispatchd.adapters.vasb.citizen_forms import as_line
from dispatchd.adapters.vasb.trees import Choice, Nature, Question
from dispatchd.base.files.text import folded
from dispatchd.config.dispatch import Severity
from dispatchd.config.fleet import Fleet

_DEEPEST = 8
_MOST_LINES = 30
_TEXTS = ("nmDescRespMtpEsc", "nmRespMlpEsc", "descRespCta", "nmDescResp")
_GRAVEST_FIRST: tuple[Severity, ...] = ("high", "medium", "low")


class Verdict(NamedTuple):
    severity: Severity
    unit_type: str | None
    narrative: str


def judge(nature: Nature, sent: Any, fleet: Fleet) -> Verdict:
    severities, unit_type, lines = {nature.severity}, None, [nature.name]
    for asked, answer in _answers(sent, {}, _DEEPEST):
        question = nature.questions.get(as_line(asked.get("idPrg")) or "")
        texts = [text for key in _TEXTS if (text := as_line(answer.get(key), 256))]
        if question and (choice := _chosen(question, texts, as_line(answer.get("idResUsuMtpEsc")))):
            texts = [choice.text]
            severities.add(choice.severity or nature.severity)
            if choice.unit_type and (not unit_type or fleet.fits(choice.unit_type, unit_type)):
                unit_type = choice.unit_type
        if texts:
            lines.append(f"{question.text if question else as_line(asked.get('descPrg')) or '?'} {texts[0]}")
    narrative = "\n".join(list(dict.fromkeys(lines))[:_MOST_LINES])
    return Verdict(min(severities, key=_GRAVEST_FIRST.index), unit_type, narrative)


def _answers(value: Any, asked: dict[str, Any], depth: int) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each object, after the nearest one at or around it that names a question."""
    if isinstance(value, dict):
        asked = value if "idPrg" in value else asked
        yield asked, value
        value = list(value.values())
    if isinstance(value, list) and depth:
        for each in value:
            yield from _answers(each, asked, depth - 1)


def _chosen(question: Question, texts: list[str], number: str | None) -> Choice | None:
    """The words count before the number, since the app may hold an older tree."""
    by_text = {folded(choice.text): choice for choice in question.choices}
    by_number = {str(index): choice for index, choice in enumerate(question.choices, 1)}
    return next((by_text[key] for key in map(folded, texts) if key in by_text), by_number.get(number or ""))
