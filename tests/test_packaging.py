import configparser

from tests.support import ROOT


def test_a_wheel_would_hold_every_package():
    """An editable install finds a package that setup.cfg forgets; a wheel does not."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    folders = (
        path.parent
        for top in ("decoders", "gateway", "ws_feed", "dispatchd")
        for path in (ROOT / top).rglob("__init__.py")
    )
    code = {".".join(folder.relative_to(ROOT).parts) for folder in folders}
    assert set(setup["options"]["packages"].split()) == code | {"decoders.asn1", "dispatchd.captures", "dispatchd.conf"}
