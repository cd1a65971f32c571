"""The room left on the site's disks."""

import shutil

from dispatchd.site.layout import Site


def free_bytes(site: Site) -> int:
    """The least, since the database and the spool may each be on a disk of its own."""
    return min(shutil.disk_usage(folder).free for folder in (site.folder, site.database, site.spool) if folder.exists())


def disk_problem(site: Site) -> str | None:
    least = site.config.monitoring.disk_low_mb
    if (free := free_bytes(site)) >= least * 1e6:
        return None
    return f"the disk of {site.folder} " + (f"has under {least:g} MB free" if free else "is full")
