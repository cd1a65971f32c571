import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.adapters.vasb.answers import judge
from dispatchd.adapters.vasb.trees import BUNDLED_TREES, read_trees
from dispatchd.base.errors import Failure
from dispatchd.config import Config
from dispatchd.site.layout import Site

CONFIG = Config()
NATURES = read_trees(Site(BUNDLED_TREES.parent, CONFIG)).natures
KEYS = st.sampled_from(["idPrg", "descPrg", "idResUsuMtpEsc", "nmDescRespMtpEsc", "descRespCta", "respostas"])
ANYTHING = st.recursive(
    st.none() | st.integers(0, 5) | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner),
)


def test_the_eight_natures():
    assert list(NATURES) == ["623", "627", "629", "937", "943", "959", "962", "977"]
    assert [NATURES[code].type for code in ("959", "977", "943")] == ["cardiac_arrest", "choking", "drowning"]


@pytest.mark.parametrize(
    "sent",
    [
        {"idPrg": 1, "idResUsuMtpEsc": 2},
        {"respostas": [{"idPrg": "1", "nmDescRespMtpEsc": "NAO", "idResUsuMtpEsc": 1}]},
        {"questionario": {"idQuest": 4, "perguntas": [{"idPrg": 1, "respostas": [{"idResUsuMtpEsc": "2"}]}]}},
    ],
)
def test_answers_are_found_in_any_nesting(sent):
    nature = NATURES["937"]
    narrative = f"{nature.name}\nA vítima está consciente? Não"
    assert judge(nature, sent, CONFIG.fleet) == ("high", "intensive_care", narrative)


@given(ANYTHING)
def test_no_answer_fails_or_lowers_the_severity(sent):
    assert judge(NATURES["937"], sent, CONFIG.fleet).severity in ("medium", "high")


@pytest.mark.parametrize("right", ["type: drowning", "severity: low", "unit_type: intensive_care"])
def test_a_mistake_is_placed(tmp_path, right):
    site, text, key = Site(tmp_path, CONFIG), BUNDLED_TREES.read_text(), right.partition(":")[0]
    site.decision_trees.write_text(text.replace(right, f"{key}: wrong", 1))
    line = text[: text.index(right)].count("\n") + 1
    with pytest.raises(Failure, match=rf"decision-trees.yaml, line {line}: natures\.\d+.*\.{key}: .*wrong"):
        read_trees(site)
