"""Downloads, from a server on this machine's loopback interface only."""

import datetime as dt
import email.utils
import gzip
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats import archive
from measurement.formats.skips import taking_notes

DAY = Epoch.from_calendar(2024, 3, 1, 5)
CODE = "COD0MGXFIN_20240610000_01D_05M_ORB.SP3.gz"
ESA = "ESA0MGNFIN_20240610000_01D_05M_ORB.SP3.gz"
BROADCAST = "BRDC00IGS_R_20240610000_01D_MN.rnx.gz"


class Handler(BaseHTTPRequestHandler):
    """Gives a file's answers in turn, and repeats the last."""

    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.asked.append(name)
        answers = self.server.answers.get(name, [404])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        if answer == "silence":
            self.server.done.wait(5)
        elif isinstance(answer, int):
            self.send_error(answer)
        elif isinstance(answer, tuple):  # a status, its headers, and a body of no stated length
            self.send_response(answer[0])
            for header in answer[1].items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer[2])
        else:
            body = b"half" if answer == "broken" else answer
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + (answer == "broken")))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(samples, monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(archive, "RETRY_WAITS_S", (0.0, 0.0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.done = [], threading.Event()
        server.orbits = gzip.compress(samples["sp3"].replace("1  0 15", "1 12  0").encode())
        broadcast = samples["navigation-4"].replace("03 02 23 59 44", "03 01 23 59 44")
        broadcast = broadcast.replace("0.000000000000E+00 3.0", "5.000000000000E+05 3.0")
        server.answers = {
            CODE: [server.orbits],
            BROADCAST: [gzip.compress(broadcast.encode())],
            "igs20.atx": [samples["antex"].encode()],
        }
        server.url = url = f"http://127.0.0.1:{server.server_port}"

        def fetch(day=DAY):
            with taking_notes() as server.notes:
                return archive.fetch_day(day, tmp_path, url)

        server.fetch = fetch
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.done.set()
        server.shutdown()


def test_a_day_is_fetched_once(server, tmp_path):
    files = server.fetch()
    names = {"precise": CODE, "broadcast": BROADCAST, "antex": "igs20.atx"}
    assert files == {kind: tmp_path / name for kind, name in names.items()}
    assert files["precise"].read_bytes() == server.orbits
    assert server.fetch() == files and server.asked == list(names.values())


def test_passing_faults_are_tried_again(server):
    server.answers[CODE] = [503, "broken", server.orbits]
    assert server.fetch()["precise"].name == CODE and server.asked.count(CODE) == 3


@pytest.mark.parametrize("fault", ["absent", "login page", "cut", "another day"])
def test_the_next_archive_stands_in(fault, server, samples, tmp_path):
    answer = {
        "absent": 404,
        "login page": b"<html>Log in</html>",
        "cut": server.orbits[:-20],
        "another day": samples["sp3"].replace("2024", "2023").encode(),
    }[fault]
    server.answers |= {CODE: [answer], ESA: [server.orbits]}
    assert server.fetch()["precise"].name == ESA and server.asked.count(CODE) == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == [BROADCAST, ESA, "igs20.atx"]


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("LIMIT_BYTES", 100, "over the limit"),
        ("DEADLINE_S", -1, "took over"),
        ("TIMEOUT_S", 0.05, "no answer"),
    ],
)
def test_limits_leave_no_file(setting, value, message, server, monkeypatch, tmp_path):
    monkeypatch.setattr(archive, setting, value)
    if setting == "TIMEOUT_S":
        server.answers[CODE] = ["silence"]
    with pytest.raises(OSError, match=f"(?s)no precise file .*{message}"):
        server.fetch()
    assert not list(tmp_path.iterdir())


def test_a_damaged_or_early_copy_is_fetched_again(server):
    files = server.fetch()
    files["precise"].write_bytes(server.orbits[:50])
    same_day_s = dt.datetime(2024, 3, 1, 12, tzinfo=dt.UTC).timestamp()
    os.utime(files["broadcast"], (same_day_s, same_day_s))
    server.asked.clear()
    server.answers[BROADCAST] = [404]
    assert server.fetch() == files and files["precise"].read_bytes() == server.orbits
    assert server.asked[:2] == [CODE, BROADCAST] and "igs20.atx" not in server.asked


@pytest.mark.parametrize(("answer", "asks_again"), [(503, True), (404, False)])
def test_a_stand_in_is_named_and_is_not_kept_after_a_passing_fault(answer, asks_again, server):
    best = server.answers[BROADCAST]
    server.answers |= {BROADCAST: [answer], "brdc0610.24n.gz": best}
    assert server.fetch()["broadcast"].name == "brdc0610.24n.gz"
    assert "has GPS alone" in server.notes[0] and ("503" in server.notes[1]) == asks_again
    server.answers[BROADCAST] = best
    assert (server.fetch()["broadcast"].name == BROADCAST) == asks_again
    assert ("has GPS alone" in server.notes[0]) != asks_again


def test_a_later_antenna_model_serves_only_while_the_days_own_is_not_to_be_had(server, tmp_path):
    (tmp_path / "igs20.atx").write_bytes(server.answers["igs20.atx"][0])
    date = dt.date(2020, 6, 25)
    urls = [server.url + "/" + url.rpartition("/")[2] for url in archive.addresses(date)["antex"]]
    with pytest.warns(UserWarning, match="that day's orbits go with igs14.atx"):
        assert archive._fetch("antex", urls, date, tmp_path, set()).name == "igs20.atx"
    server.answers["igs14.atx"] = server.answers["igs20.atx"]
    assert archive._fetch("antex", urls, date, tmp_path, set()).name == "igs14.atx"


def test_an_antenna_file_cut_between_records_is_not_kept(server, samples):
    head, start, record = samples["antex"].partition(" " * 60 + "START OF ANTENNA")
    cut = (head + start + record.replace("G05 ", "G01 ")).encode()
    whole = cut + (start + record + start + record.replace("G05 ", "E11 ")).encode()
    server.answers["igs20.atx"] = [
        cut,
        (200, {}, cut + (start + record).encode()),
        (200, {}, whole),
    ]
    server.fetch()
    assert "may be cut short" in server.notes[0] and "E11, G05" in server.notes[0]
    assert server.fetch()["antex"].read_bytes() == whole and not server.notes


def test_an_antenna_file_cut_among_its_receivers_is_not_kept(server, samples):
    head, start, record = samples["antex"].partition(" " * 60 + "START OF ANTENNA")
    cut = head + (start + record) * 100 + start + record.replace("G05 ", "E11 ")
    whole = cut + start + "\n" + "TRM59800.00".ljust(60) + record[61:]
    server.answers["igs20.atx"] = [cut.encode(), whole.encode()]
    server.fetch()
    assert "may be cut short" in server.notes[0] and "Trimble" in server.notes[0]
    assert server.fetch()["antex"].read_text() == whole and not server.notes


def test_retry_after_is_honoured(server, monkeypatch):
    waits_s = []
    monkeypatch.setattr(archive.time, "sleep", waits_s.append)
    later = email.utils.format_datetime(dt.datetime.now(dt.UTC) + dt.timedelta(seconds=50))
    server.answers[CODE] = [(429, {"Retry-After": when}, b"") for when in ("7", later)]
    server.answers[CODE] += [server.orbits]
    assert server.fetch()["precise"].name == CODE and waits_s[1] == 7 and 7 < waits_s[2] <= 50
    server.answers["COD0MGXFIN_20240620000_01D_05M_ORB.SP3.gz"] = [
        (503, {"Retry-After": "3600"}, b"")
    ]
    server.asked.clear()
    with pytest.raises(OSError, match="asks for 3,600 s"):
        server.fetch(DAY + 86_400.0)
    assert len(server.asked) == 1


def test_names_change_with_the_date():
    def names(*date):
        urls = archive.addresses(dt.date(*date))
        return {url.rpartition("/")[2] for its in urls.values() for url in its}

    assert {"igs15904.sp3.Z", "brdc1820.10n.gz", "igs05.atx"} <= names(2010, 7, 1)
    assert {"COM22376.EPH.Z", "igs14.atx"} <= names(2022, 11, 26)
    assert "IGS0OPSFIN_20223310000_01D_15M_ORB.SP3.gz" in names(2022, 11, 27)
    assert "ESA0OPSRAP_20232390000_01D_15M_ORB.SP3.gz" in names(2023, 8, 27)
    assert "/products/orbits/2190/igs21900" in str(archive.addresses(dt.date(2021, 12, 26)))
    assert "igs14.atx" not in names(2022, 11, 27)


def test_a_day_in_the_future_asks_nobody(server):
    with pytest.raises(InputError, match="nothing for 2199"):
        server.fetch(Epoch.from_calendar(2199, 1, 1))
    assert not server.asked


def test_the_cache_is_the_users_own(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert archive.default_cache() == tmp_path / "odts" / "gnss"


@pytest.mark.parametrize(("answer", "status"), [("broken", 1), (503, 1), (b"<html>", 1), (404, 2)])
def test_only_a_day_that_no_archive_has_is_bad_input(answer, status, server, command):
    server.answers[CODE] = [answer]
    found, out, err = command("fetch", "2024-03-01", "--out", ".", "--mirror", server.url)
    assert (found, out) == (status, "")
    assert err.startswith("error: no ") and CODE in err and "earlier result" not in err
