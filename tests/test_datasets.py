import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bstvar import datasets
from bstvar.exceptions import InputError

pytestmark = pytest.mark.quick

CONTENT = b"date,RATE,ACI,MGDP,CPI\n1961-01-01,4,1,2,3\n1961-02-01,8,5,6,7\n"
EXPECTED = pd.DataFrame(
    [[1.0, 2.0, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0]],
    columns=["ACI", "MGDP", "CPI", "RATE"],
    index=pd.period_range("1961-01", periods=2, freq="M", name="date"),
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Stands in for the real address in every test, so that none can reach it."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = 0, 200, CONTENT
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(datasets, "_URL", f"{address}/acidata.rda")
        monkeypatch.setattr(datasets, "_SURPRISES_URL", f"{address}/GK2015_Data.xlsx")
        monkeypatch.setenv("BSTVAR_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def cached(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_SHA256", hashlib.sha256(CONTENT).hexdigest())
    return tmp_path / "cache" / "acidata.rda"


def test_the_data_are_downloaded_once(server, cached):
    assert_frame_equal(datasets.severe_weather(), EXPECTED)
    assert_frame_equal(datasets.severe_weather(), EXPECTED)
    assert server.requests == 1
    assert cached.read_bytes() == CONTENT


def test_a_damaged_cache_is_replaced(cached):
    cached.parent.mkdir()
    cached.write_bytes(CONTENT[:-5])
    assert_frame_equal(datasets.severe_weather(), EXPECTED)


def test_a_download_with_a_bad_checksum_is_not_kept(server, cached):
    server.content = CONTENT.replace(b"8", b"9")
    with pytest.raises(InputError, match="wrong checksum"):
        datasets.severe_weather()
    assert not list(cached.parent.iterdir())


def test_a_refusal_by_the_server_is_a_plain_message(server, cached):
    server.status = 404
    with pytest.raises(InputError, match="could not be downloaded"):
        datasets.severe_weather()


def test_offline_the_message_says_where_to_get_the_file_and_where_to_put_it(cached, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/acidata.rda"
        monkeypatch.setattr(datasets, "_URL", url)
        with pytest.raises(InputError) as error:
            datasets.severe_weather()
        assert f"Get {url} and save it as {cached}" in str(error.value)
        cached.write_bytes(CONTENT)
        assert_frame_equal(datasets.severe_weather(), EXPECTED)


def test_a_given_path_is_read_without_a_download(server, tmp_path):
    (tmp_path / "copy.csv").write_bytes(CONTENT)
    assert_frame_equal(datasets.severe_weather(tmp_path / "copy.csv"), EXPECTED)
    assert server.requests == 0


def test_the_papers_file_passes_the_checksum_and_equals_its_csv(server, outside_data):
    server.content = (outside_data / "acidata.rda").read_bytes()
    frame = datasets.severe_weather()
    assert frame.index.equals(pd.period_range("1961-01", "2022-03", freq="M"))
    assert_frame_equal(frame, datasets.severe_weather(outside_data / "acidata.csv"), rtol=1e-12)


def test_the_surprises_are_downloaded_once_and_start_after_their_data(
    server, outside_data, tmp_path
):
    original = outside_data / "studies" / "GK2015_Data.xlsx"
    server.content = original.read_bytes()
    data, instrument = datasets.monetary_surprises()
    assert list(data) == ["gs1", "logcpi", "logip", "ebp"]
    assert data.index.equals(pd.period_range("1979-07", "2012-06", freq="M"))
    assert instrument.index.equals(pd.period_range("1990-01", "2012-06", freq="M"))
    assert instrument.name == "ff4_tc"
    assert instrument.abs().max() < 1
    assert_frame_equal(datasets.monetary_surprises()[0], datasets.monetary_surprises(original)[0])
    assert server.requests == 1
    assert (tmp_path / "cache" / "GK2015_Data.xlsx").exists()


def test_a_wrong_download_of_the_surprises_names_their_file_and_function():
    cure = r"wrong checksum.*save it as .*GK2015_Data\.xlsx, or pass .* monetary_surprises\(\)"
    with pytest.raises(InputError, match=cure):
        datasets.monetary_surprises()


def test_us_macro_spans_1959q2_to_2009q3():
    frame = datasets.us_macro()
    assert frame.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))
    assert frame.iloc[0].tolist() == pytest.approx([2.494213, 0.584898, 3.08], abs=1e-6)
