"""The service, over real connections to a loopback port."""

import errno
import http.client
import io
import json
import socket
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pandas as pd
import pytest

from spareflow.baselines.rules import RULES
from spareflow.data.example import example_tables
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.writer import table_bytes
from spareflow.operations.morning.call import recommend
from spareflow.operations.service import answers, bodies, gate
from spareflow.operations.service.access import require_token
from spareflow.operations.service.server import listen
from tests.spareflow.operations.cases import (
    AWKWARD_NAMES,
    SEOUL,
    TOKEN,
    Narrow,
    as_tables,
    draw_stock,
    serving,
)

COVERAGE = RULES["coverage"]
ROUTE = "/v1/recommend"
HEADER = b"sku,location,on_hand\n"
JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
STOCK_PART = (
    b'--b\r\nContent-Disposition: form-data; name="stock"; filename="s"\r\n\r\n'
    + table_bytes(example_tables(False)["stock"].replace(AWKWARD_NAMES), ".csv")
    + b"\r\n"
)


@pytest.fixture(scope="module")
def client(scenario):
    with serving(COVERAGE, scenario) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def body_of(stock, arrivals, **options):
    return {"stock": stock.to_dict("records"), "arrivals": arrivals.to_dict("records"), **options}


@pytest.mark.slow
def test_eight_clients_at_once_each_get_what_the_python_call_gives(client, scenario):
    questions, expected = [], []
    for seed in range(16):
        random = np.random.default_rng(seed)
        snapshot = as_tables(scenario, *draw_stock(scenario, random), random)
        options = {"blocked_lanes": [["Rotterdam", SEOUL]], "max_units": 3} if seed % 2 else {}
        questions.append(body_of(*snapshot, **options))
        expected.append(recommend(COVERAGE, scenario, *snapshot, reasons=True, **options).to_dict("records"))
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda body: client.post(ROUTE, json=body).json(), questions))
    assert [answer["shipments"] for answer in replies] == expected and all(expected)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".json"])
def test_uploaded_files_give_what_json_gives(client, tables, suffix):
    options = {"blocked_locations": ["Hsinchu"]}
    files = {name: (name + suffix, table_bytes(tables[name], suffix)) for name in ("stock", "arrivals")}
    answer = client.post(ROUTE, files=files, data={"options": json.dumps(options)}).json()
    assert answer == client.post(ROUTE, json=body_of(tables["stock"], tables["arrivals"], **options)).json()
    assert answer["shipments"] and not answer["warnings"]


def test_answers_warn_of_gaps_and_of_the_fall_back(scenario):
    stock = [{"sku": "PUMP-070", "location": "Rotterdam", "on_hand": 9}]
    with serving(Narrow(), scenario) as url:
        answer = httpx.post(url + ROUTE, json={"stock": stock}, trust_env=False).json()
    no_arrivals, absent, unfamiliar = answer["warnings"]
    assert "No arrivals" in no_arrivals and "11 of 12 SKUs" in absent and "nora decides instead" in unfamiliar
    assert {line["decided_by"] for line in answer["shipments"]} == {"nora"}


def test_openapi_describes_the_public_routes_as_they_answer(client, tables):
    described = client.get("/openapi.json").json()
    assert set(described["paths"]) == {"/health", ROUTE}
    answer = client.post(ROUTE, json=body_of(tables["stock"], tables["arrivals"])).json()
    schemas = described["components"]["schemas"]
    assert list(schemas["Answer"]["properties"]) == list(answer)
    assert list(schemas["Shipment"]["properties"]) == list(answer["shipments"][0])


@pytest.mark.parametrize(
    ("sent", "status", "cause"),
    [
        ({"files": {"stock": ("s.csv", b"")}}, 422, "s.csv: is empty"),
        ({"files": {"stock": ("s.csv", b"sku,on_hand\na,1")}}, 422, "column location is missing"),
        ({"files": {"stock": ("s.csv", HEADER + b"FAN-050,Mars,1")}}, 422, "row 2, column location: 'Mars'"),
        ({"files": {"stock": ("s.csv", HEADER + b"FAN-050,Albany,2000000")}}, 422, "1,000,000"),
        ({"files": {"stock": ("s.xlsx", b"PK\x03\x04 cut off")}}, 422, "damaged"),
        ({"files": {"stock": ("s.png", bytes(range(256)))}}, 422, "s.png"),
        ({"files": {"arrivals": ("a.csv", b"")}}, 422, "no such file"),
        ({"files": {"stock": ("s.csv", HEADER)}, "data": {"options": "{"}}, 422, "options: Invalid JSON"),
        ({"content": b"no parts here --b--", "headers": FORM}, 400, "multipart"),
        ({"content": STOCK_PART[:-9], "headers": FORM}, 400, "cut off"),
        (
            {"content": STOCK_PART + STOCK_PART.replace(b'"stock"', b'"arrivals"'), "headers": FORM},
            400,
            "cut off",
        ),
        ({"files": [("stock", ("s.csv", HEADER))] * 2}, 422, "each once"),
        ({"files": [("stock", ("s.csv", HEADER))] * 6}, 400, "Too many files"),
        ({"files": {"stock": ("s.csv", HEADER)}, "data": {"options": " " * 1_100_000}}, 400, "maximum size"),
        ({"content": STOCK_PART, "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
        ({"content": b"[" * 100_000, "headers": JSON}, 422, "Invalid JSON"),
        ({"content": b'{"stock": [{"sku": "\\ud800"}]}', "headers": JSON}, 422, "Invalid JSON"),
        ({"content": b"\xff\xfe", "headers": JSON}, 422, "Invalid JSON"),
        ({"content": HEADER}, 415, "application/json"),
        ({"json": []}, 422, "object"),
        ({"json": {"stock": [1]}}, 422, "stock.0"),
        ({"json": {"stock": [{"sku": "FAN-050", "location": "Albany", "on_hand": [1]}]}}, 422, "on_hand"),
        ({"json": {"stock": [], "max_units": 10**30}}, 422, "cap"),
        ({"json": {"stock": [], "encoding": "nonsense"}}, 422, "unknown"),
        ({"json": {"stock": [], "blocked_locations": ["Mars"]}}, 422, "'Mars'"),
    ],
)
def test_a_broken_request_gets_its_cause_and_the_server_goes_on(client, sent, status, cause):
    refusal = client.post(ROUTE, **sent)
    assert refusal.status_code == status and cause in refusal.json()["detail"]
    assert client.post(ROUTE, json={"stock": []}).json()["shipments"] == []


def test_no_request_names_a_path_or_a_policy(client, folder):
    path = str(folder / "stock.csv")
    for sent in (
        {"json": {"stock": path}},
        {"json": {"stock": [], "arrivals": path}},
        {"json": {"stock": [], "policy": "nora"}},
        {"files": {"stock": (None, path)}},
        {"files": {"stock": (path, b"")}},
        {"files": {"stock": ("s.csv", HEADER)}, "data": {"policy": "nora"}},
    ):
        assert client.post(ROUTE, **sent).status_code == 422
    assert client.get("/page/..%2Fapp.py").status_code == 404


def test_a_large_request_is_refused_before_it_is_read(client, monkeypatch):
    connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=10)
    connection.request("POST", ROUTE, headers=JSON | {"Content-Length": str(gate.MAX_REQUEST_BYTES + 1)})
    assert connection.getresponse().status == 413
    connection.close()
    monkeypatch.setattr(gate, "MAX_REQUEST_BYTES", 1000)
    for headers, first in ((JSON, b""), (FORM, STOCK_PART)):
        of_unstated_length = iter([first, b" " * 2000])
        assert client.post(ROUTE, content=of_unstated_length, headers=headers).status_code == 413


def test_the_page_lists_the_skus_that_differ_most_first(client, scenario, tables):
    snapshot, key = (tables["stock"], tables["arrivals"]), ["sku", "source", "destination", "kind"]
    own, nora = (
        recommend(rule, scenario, *snapshot, reasons=True).set_index(key)["quantity"]
        for rule in (COVERAGE, RULES["nora"])
    )
    gaps = own.sub(nora, fill_value=0).abs().groupby("sku").sum()
    differences = client.post("/page/comparison", json=body_of(*snapshot)).json()["differences"]
    assert {each["sku"]: each["units"] for each in differences} == gaps[gaps > 0].to_dict()
    assert pd.DataFrame(differences)["units"].is_monotonic_decreasing and gaps.nunique() > 2


def test_a_download_is_checked_like_any_request(client):
    assert client.post("/page/shipments.csv", json=[{"sku": "a"}]).status_code == 422
    assert pd.read_csv(io.BytesIO(client.post("/page/shipments.csv", json=[]).content)).empty


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "planning.example", "127.0.0.1.example"])
def test_any_address_but_loopback_needs_a_token_before_it_is_bound(host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("a socket was opened"))
    with pytest.raises(InputError, match="needs a token"):
        listen(host, 0, None)
    for weak in ("", "short", "long enough, but with spaces"):
        with pytest.raises(InputError, match="at least 16"):
            listen(host, 0, weak)
    require_token(host, TOKEN)


def test_a_token_guards_all_but_health_and_the_empty_page(scenario):
    with serving(COVERAGE, scenario, TOKEN) as url, httpx.Client(base_url=url, trust_env=False) as client:
        assert client.get("/health").json() == {"status": "ok"} and client.get("/").status_code == 200
        for given, status in ((b"", 401), (b"Bearer wr\xf6ng", 401), (f"Bearer {TOKEN}", 200)):
            client.headers = {"Authorization": given, "Host": "planning.example"}
            replies = [client.get(path) for path in ("/page/scenario", "/openapi.json")]
            replies += [client.post(path, json={"stock": []}) for path in (ROUTE, "/page/comparison")]
            assert {answer.status_code for answer in replies} == {status}


def test_without_a_token_other_sites_in_the_browser_are_turned_away(client):
    for headers in ({"Host": "other.example"}, {"Origin": "http://other.example"}):
        assert client.post(ROUTE, json={"stock": []}, headers=headers).status_code == 403
    for host in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        assert client.get("/health", headers={"Host": host}).status_code == 200


def test_a_port_in_use_is_a_clear_error(client):
    with pytest.raises(InputError, match=f"cannot listen on localhost, port {client.base_url.port}"):
        listen("localhost", client.base_url.port, None)


def begin_upload(url, headers, content):
    """All but the last 14 bytes."""
    connection = http.client.HTTPConnection(url.host, url.port, timeout=30)
    connection.request("POST", ROUTE, content[:-14], headers | {"Content-Length": str(len(content))})
    return connection


LARGE_BODIES = pytest.mark.parametrize(
    ("headers", "content"),
    [
        (JSON, b'{"stock": []}'.ljust(1_100_000)),
        (FORM, STOCK_PART + b"\n" * 1_100_000 + b"\r\n--b--\r\n"),
    ],
    ids=["json", "form"],
)


@pytest.mark.slow
@LARGE_BODIES
def test_slow_uploads_wait_on_disk_are_few_and_time_out(scenario, monkeypatch, headers, content):
    spooled, on_disk = [], tempfile.TemporaryFile
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda **keys: spooled.append(on_disk(**keys)) or spooled[-1]
    )
    monkeypatch.setattr(bodies, "MOST_LARGE_BODIES", 2)
    monkeypatch.setattr(bodies, "SECONDS_OF_SILENCE", 4)
    with (
        serving(COVERAGE, scenario) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=30) as client,
    ):
        stalled, resumed = (begin_upload(client.base_url, headers, content) for _ in range(2))
        while len(spooled) < 2:
            time.sleep(0.01)
        assert begin_upload(client.base_url, headers, content).getresponse().status == 503
        assert client.post(ROUTE, json={"stock": []}).status_code == 200
        resumed.send(content[-14:])
        assert (resumed.getresponse().status, stalled.getresponse().status) == (200, 408)
        assert client.post(ROUTE, content=content, headers=headers).status_code == 200
        assert all(file.closed for file in spooled)


def test_an_upload_has_a_limit_on_its_whole_time(client, monkeypatch):
    monkeypatch.setattr(bodies, "SECONDS_IN_ALL", 0.2)
    assert begin_upload(client.base_url, JSON, b" " * 50).getresponse().status == 408


class FullDisk(io.BytesIO):
    def write(self, _):
        raise OSError(errno.ENOSPC, "No space left on device")


@LARGE_BODIES
def test_a_full_disk_is_named_and_the_server_goes_on(client, monkeypatch, headers, content):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: io.BufferedRandom(FullDisk(), 2_000_000))
    refusal = client.post(ROUTE, content=content, headers=headers)
    assert refusal.status_code == 507 and "No space" in refusal.json()["detail"]
    assert client.post(ROUTE, json={"stock": []}).status_code == 200


@pytest.mark.slow
def test_small_requests_pass_large_ones_which_take_turns(client, tables, monkeypatch):
    started, release, open_day = threading.Semaphore(0), threading.Event(), answers.open_day

    def held_if_large(recommender, stock, *rest):
        if getattr(stock, "name", "") == "large.xlsx":
            started.release()
            release.wait(30)
        return open_day(recommender, stock, *rest)

    monkeypatch.setattr(answers, "open_day", held_if_large)
    book = table_bytes(tables["stock"].assign(note=[f"{row}" * 9_000 for row in range(96)]), ".xlsx")
    assert len(book) < 50_000  # it is large only once unpacked
    with ThreadPoolExecutor(3) as pool:
        large = [
            pool.submit(client.post, ROUTE, files={"stock": ("large.xlsx", book)}, timeout=60)
            for _ in range(3)
        ]
        assert started.acquire(timeout=30)
        assert client.post(ROUTE, json={"stock": []}).status_code == 200
        small = table_bytes(tables["stock"], ".csv")
        assert client.post(ROUTE, files={"stock": ("s.csv", small)}).status_code == 200
        assert not started.acquire(timeout=0.2) and not any(job.done() for job in large)
        release.set()
        assert [job.result().status_code for job in large] == [200] * 3


def test_a_large_json_body_gives_what_a_small_one_does(client, tables):
    body = json.dumps(body_of(tables["stock"], tables["arrivals"])).encode()
    small, large = (client.post(ROUTE, content=each, headers=JSON) for each in (body, body.ljust(1_200_000)))
    assert small.json() == large.json() and small.json()["shipments"]
    broken = b'{"stock": [{"sku": "\\ud800"}]}'.ljust(100_000)
    assert client.post(ROUTE, content=broken, headers=JSON).status_code == 422
