import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.room.reports.geometry import Frame, cell
from dispatchd.room.routing.neighbourhoods import City
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.router import store_city
from tests.support import ring


@pytest.mark.anyio
async def test_estimates_are_labelled_and_give_way_to_measurements(api, room, stored):
    assert "There are no incidents" in (await api.get("/reports/overview")).text
    await ring(room)
    assert "(estimates)" in (await api.get("/reports/overview")).text
    await stored(took=12.3)
    page = (await api.get("/reports/overview")).text
    assert "estimate" not in page
    assert page.count("12.3 min") == 3  # The mean, the percentile and its neighbourhood's mean.


@pytest.mark.anyio
@pytest.mark.parametrize("centre", [Point(38.7, -9.1), None])
async def test_names_stay_text_with_or_without_a_map(api, room, stored, centre):
    name = "<script>&"
    async with room.view() as view:
        await store_city(view.connection, City(centres={name: centre}, streets=[]))
    await stored(neighbourhood=name)
    page = (await api.get("/reports/overview", params={"neighbourhood": name})).text
    assert "&lt;script&gt;&amp;" in page
    assert not re.search(r"<script|src=|href=|url\(|@import|OpenStreetMap", page)
    assert ('class="map"' in page, "stands in for a map" in page) == (bool(centre), not centre)


@given(st.lists(st.builds(complex, st.integers(0, 50), st.integers(0, 50)), min_size=1, max_size=12))
def test_a_cell_is_nearest_to_its_own_centre(centres):
    corners = cell(centres[0], centres, 20)
    assert len(corners) >= 3
    for corner in corners:
        assert abs(corner - centres[0]) <= min(20, *(abs(corner - other) for other in centres)) + 1e-6


@given(st.lists(st.builds(Point, st.floats(38.6, 38.9), st.floats(-9.4, -9)), min_size=2, max_size=5))
def test_a_frame_holds_its_points_true_to_scale(points):
    frame = Frame(points, 500)
    assert all(map(frame.holds, points))
    drawn = abs(frame.spot(points[0]) - frame.spot(points[1])) / frame.per_metre
    assert drawn == pytest.approx(points[0].metres_to(points[1]), rel=0.005, abs=0.01)


@pytest.mark.anyio
async def test_incidents_that_no_unit_reached_are_counted(api, stored):
    await stored(status="open")
    assert "1 not reached" in (await api.get("/reports/overview")).text
    await stored(status="cancelled")
    await stored(took=5)
    assert "2 not reached" in (await api.get("/reports/overview")).text
    rows = (await api.get("/reports/response-times")).json()["items"]
    assert [(row["count"], row["not_reached"]) for row in rows] == [(0, 0), (1, 2), (0, 0)]
