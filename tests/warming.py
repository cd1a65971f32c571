"""Imported only by the process that the commands are forked from, which does here what each would otherwise repeat."""

import gc
import pkgutil
from importlib import import_module

import dispatchd
from dispatchd.daemon.http import app

for module in pkgutil.walk_packages(dispatchd.__path__, "dispatchd."):
    if module.name != "dispatchd.__main__":
        import_module(module.name)

_api = app.build_api(None)
_api.openapi()  # FastAPI takes most of a second to compile the routes.


def _compiled_api(room):
    _api.state.room = room
    return _api


app.build_api = _compiled_api
gc.freeze()
