"""Time `dispatchd bd112l load` on a million rows, against a bare COPY of them into the same table.

python benchmarks/bd112l_load.py [--rows N]
"""

import argparse
import asyncio
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from dispatchd.base.store.database import fetch_value
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.daemon.wiring import open_room
from gateway.bd112l.rows import Row

MOST_TIMES_A_COPY = 6
MOST_MEGABYTES = 300
COPY = f"""
COPY bd112l_lines (operator, {", ".join(Row._fields[1:])}) FROM STDIN (DELIMITER ';', NULL '', ENCODING 'LATIN1')
"""


def lines(first_field: str, count: int) -> Iterator[str]:
    """Numbers in no order. One row in ten is a DDI extension."""
    for n in range(count):
        main, service = ("" if n % 10 else str(290_000_000 + n // 1000)), "a01" if n % 10 else "a05"
        address = f"R;São João da Praça {n % 5000};{n % 300};{n % 9};Esq;;Lisboa;{1_100_000 + n % 900};LISBOA"
        yield f"{first_field};{200_000_000 + n * 7919 % 10**7};{main};{address};{service};103842351090752500\n"


def write_files(folder: Path, count: int) -> tuple[Path, Path]:
    bare, carriers = folder / "bare.csv", folder / "112_PTC_20260302_00001.csv"
    with bare.open("w", encoding="latin-1") as file:
        file.writelines(lines("PTC", count))
    with carriers.open("w", encoding="latin-1") as file:
        file.write("112;PTC;20260302;00001\n")
        file.writelines(lines("n", count))
        file.write(f"{count}\n")
    return bare, carriers


def run_command(*words: object) -> tuple[float, float]:
    """Its seconds, and its peak resident megabytes."""
    started = time.perf_counter()
    process = os.posix_spawn(sys.executable, [sys.executable, "-m", "dispatchd", *map(str, words)], os.environ)
    _, status, usage = os.wait4(process, 0)
    if status:
        sys.exit("the load failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


async def measure(count: int) -> bool:
    async with throw_away_site() as site, open_room(site) as room, room.pool.connection() as connection:
        bare, carriers = write_files(site.folder, count)
        started = time.perf_counter()
        async with connection.unhurried(600), connection.cursor().copy(COPY) as copy:
            with bare.open("rb") as file:
                while block := file.read(1 << 18):
                    await copy.write(block)
        copy_s = time.perf_counter() - started
        await connection.execute("TRUNCATE bd112l_lines")
        load_s, megabytes = run_command("bd112l", "load", carriers, "--site", site.folder)
        stored = await fetch_value(connection, "SELECT count(*) FROM bd112l_lines")
    print(f"{stored:,} rows: COPY {copy_s:.1f} s, load {load_s:.1f} s, {load_s / copy_s:.1f} times, {megabytes:.0f} MB")
    return stored == count and load_s <= MOST_TIMES_A_COPY * copy_s and megabytes < MOST_MEGABYTES


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    sys.exit(0 if asyncio.run(measure(parser.parse_args().rows)) else 1)
