"""Apart from the other values, since it reads its own source, which most commands need not wait for."""

from pydantic import ConfigDict

from dispatchd.base.values import Typed


class Filter(Typed):
    """Its fields are query parameters, which are described one by one and not through its schema."""

    model_config = ConfigDict(use_attribute_docstrings=True)
