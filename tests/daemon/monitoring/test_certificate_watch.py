import pytest

from dispatchd.daemon.monitoring.certificate_watch import alarm_on_peers_certificates
from dispatchd.site.layout import Site
from tests.support import rows

ACTIVE = "SELECT kind, subject FROM alarms WHERE cleared_at IS NULL ORDER BY subject"


def wary(site):
    settings = {"node": "a", "monitoring.disk_low_mb": "1e9", "monitoring.certificate_expiring_days": "900"}
    return Site.load(site.folder, settings.items())


@pytest.mark.anyio
async def test_alarms_come_ahead_of_time_and_clear(site, room):
    await alarm_on_peers_certificates(wary(site), room)
    expiring = "certificate_expiring"
    assert await rows(room, ACTIVE) == [(expiring, "consumer:sample")]
    await rows(room, "UPDATE consumers SET enabled = false")
    await alarm_on_peers_certificates(Site.load(site.folder, [("node", "a"), ("monitoring.disk_low_mb", "1")]), room)
    assert await rows(room, ACTIVE) == []
