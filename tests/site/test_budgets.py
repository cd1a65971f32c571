from hypothesis import given
from hypothesis import strategies as st

from dispatchd.config import Config
from dispatchd.site.budgets import descriptors_needed, fitted_budgets, wanted_budgets


@given(st.integers(512, 20_000), st.lists(st.integers(1, 256), max_size=4), st.integers(1, 10_000))
def test_the_budgets_fit_the_descriptors(limit, senders, app):
    taps = {f"t{serial}": {"listen": 5112, "max_senders": most} for serial, most in enumerate(senders)}
    config = Config.model_validate({"taps": taps, "vasb": {"max_connections": app}})
    wanted, fitted = wanted_budgets(config), fitted_budgets(config, limit)
    assert sum(each.most for each in fitted.values()) + 3 * fitted["ftps"].most + 288 + 40 * len(taps) <= limit
    assert all(1 <= fitted[name].most <= each.most for name, each in wanted.items())
    assert all(1 <= fitted[name].per_address <= each.per_address for name, each in wanted.items())
    assert (fitted == wanted) == (limit >= descriptors_needed(config))
