import asyncio
import json

import pytest

from tests.support import body, dispatchd, log_in_as, rows

pytestmark = pytest.mark.anyio

NOBODY = {"Authorization": ""}


def new_user(name="ana", **more):
    return {"name": name, "password": "long enough", "role": "operator"} | more


async def log_in(api, name="ana", password="long enough"):
    return await api.post("/sessions", json={"name": name, "password": password}, headers=NOBODY)


async def test_rd02_a_name_is_unique_and_a_password_has_eight_characters(api, room):
    body(await api.post("/users", json=new_user()), 201)
    assert "RD02" in body(await api.post("/users", json=new_user(" ÁNA ")), 409)["detail"]
    short = body(await api.post("/users", json=new_user("rui", password="1234567")), 422)
    assert (short["field"], "1234567" in short["detail"]) == ("password", False)
    assert "differs" in body(await api.post("/users", json=new_user("rui", password_confirmation="x")), 422)["detail"]
    assert body(await api.post("/users", json=new_user("rui", cpf="123.456.789-00")), 422)["field"] == "cpf"
    assert body(await api.post("/users", json=new_user("rui", cpf="123.456.789-09")))["cpf"] == "12345678909"
    assert all(stored.startswith("$argon2id$") for (stored,) in await rows(room, "SELECT password_hash FROM users"))


async def test_every_failed_login_looks_the_same_and_is_audited(api):
    inactive = body(await api.post("/users", json=new_user("rui")))
    body(await api.patch(f"/users/{inactive['id']}", json={"active": False}))
    failures = [
        await log_in(api, name, password) for name, password in [("admin", "x"), ("a\0", ""), ("rui", "long enough")]
    ]
    assert {(each.status_code, each.text) for each in failures} == {(401, '{"detail":"wrong name or password"}')}
    refused = body(await api.get("/audit", params={"action": "session.login", "refused": True}))["items"]
    assert [entry["subject"] for entry in refused] == ["user rui", "user a\\x00", "user admin"]


async def test_guessing_is_throttled_even_all_at_once_and_the_throttle_lifts(api, room):
    body(await api.post("/users", json=new_user()))
    guesses = await asyncio.gather(*(log_in(api, password=f"guess {number}") for number in range(8)))
    assert sorted(guess.status_code for guess in guesses) == [401] * 5 + [429] * 3
    assert (await log_in(api)).headers["Retry-After"] == "300"
    room.clock.advance(minutes=5)
    body(await log_in(api), 201)


@pytest.mark.parametrize("end", ["expiry", "logout", "revocation", "deactivation", "new password"])
async def test_a_session_ends(api, room, end):
    session = await log_in_as(api, "operator")
    user = f"/users/{body(await api.get('/sessions/current', headers=session))['id']}"
    match end:
        case "expiry":
            room.clock.advance(hours=12)
        case "logout":
            body(await api.delete("/sessions/current", headers=session))
        case "revocation":
            body(await api.delete(f"{user}/sessions"))
        case "deactivation":
            body(await api.patch(user, json={"active": False}))
        case "new password":
            change = {"old_password": "long enough", "password": "longer still"}
            body(await api.put("/sessions/current/password", json=change, headers=session))
    body(await api.get("/sessions/current", headers=session), 401)


async def test_every_route_answers_401_before_it_looks_at_the_request(api):
    paths = body(await api.get("https://site/openapi.json", headers=NOBODY))["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if path.startswith("/api/")]
    routes.remove(("post", "/api/v1/sessions"))
    for method, path in [*routes, ("get", "/metrics"), ("get", "/api/v1/none")]:
        body(await api.request(method, f"https://site{path}", content=b"{", headers=NOBODY), 401)


async def test_a_read_only_user_can_change_nothing_and_the_attempts_are_audited(api):
    session = await log_in_as(api, "read_only")
    paths = body(await api.get("https://site/openapi.json"))["paths"]
    writes = [(method, path) for path in paths for method in paths[path] if method != "get"]
    writes = [(method, path) for method, path in writes if path.startswith("/api/") and "v1/sessions" not in path]
    for method, path in writes:
        body(await api.request(method, f"https://site{path}", json={}, headers=session), 403)
    assert len(body(await api.get("/audit", params={"author": "read_only", "refused": True}))["items"]) == len(writes)


async def test_the_last_administrator_stays(api):
    assert "last active administrator" in body(await api.patch("/users/1", json={"role": "operator"}), 409)["detail"]
    assert body(await api.get("/sessions/current"))["role"] == "administrator"


@pytest.mark.parametrize(
    ("content", "status"),
    [(b"{", 422), (b"[" * 100_000, 400), (b" " * 4_000_001, 413), (json.dumps(new_user("\ud800")).encode(), 422)],
    ids=["broken", "deep", "large", "surrogate"],
)
async def test_a_bad_body_is_refused(api, content, status):
    body(await api.post("/users", content=content, headers={"Content-Type": "application/json"}), status)


@pytest.mark.parametrize("statement", ["UPDATE audit SET author = 'x'", "DELETE FROM audit", "TRUNCATE audit"])
async def test_the_audit_is_append_only(room, statement):
    with pytest.raises(Exception, match="is not allowed on audit"):
        await rows(room, statement)


def test_the_first_administrator_is_made_on_the_command_line(tmp_path, database_url):
    site = ("--site", tmp_path / "site")
    dispatchd("init", site[1], "--database-url", database_url)
    assert "first user" in dispatchd("user", "add", "a", "--role", "operator", *site, input="12345678", status=1).stderr
    dispatchd("user", "add", "root", "--role", "administrator", *site, input="long enough\n")
    assert '"is_first":true' in dispatchd("audit", "--subject", "user root", *site).stdout
