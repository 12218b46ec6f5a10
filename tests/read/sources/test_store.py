"""Reading from object stores, against a real S3 server on the loopback address."""

import io
import os
import pickle
import re
import signal
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake
from pyarrow.fs import FileInfo, FileSystemHandler, FileType, LocalFileSystem, PyFileSystem

import ptopk
from ptopk.read.sources import store
from ptopk.scan import cluster as cluster_scan
from ptopk.synthetic import generate
from tests.cluster import Cluster
from tests.helpers import (
    ADMISSION,
    ENVIRONMENT,
    IS_WINDOWS,
    PTOPK,
    THREE,
    THREE_CSV,
    cli,
    spawn,
    three,
    windows_lacks,
    wine_lacks,
)
from tests.spies import before, spy
from tests.store import KEY, SECRET

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("store")]


@pytest.fixture
def in_ranges(threshold):
    """Make small objects large ones, which are read in several requests."""
    for name, size in {"_WHOLE_BYTES": 0, "_FIRST_BYTES": 1000, "_CHUNK_BYTES": 50_000}.items():
        threshold(f"read.sources.remote_input.{name}", size)
    threshold("read.formats.pieces.PIECE_ROWS", 2000)


def same_as_on_disk(path, *flags, command="query"):
    local, remote = cli(command, path, *flags), cli(command, f"s3://b/{path}", *flags)
    assert (remote.code, remote.raw) == (0, local.raw), remote.err
    assert remote.err.replace("s3://b/", "") == local.err.replace(os.sep, "/")
    return remote


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.jsonl", "a.arrow", "a.xlsx", "a.parquet"])
def test_every_format(s3, save, relation, request, name, is_large):
    if is_large:
        request.getfixturevalue("in_ranges")
    whole = save(relation, "a.parquet", row_group_size=1000)
    if name != "a.parquet":
        flags = ["-k", 1, "--ties", "first", "-c", "id,score,prob,part,region"]
        assert cli("annotate", whole, *flags, "-o", name).code == 0
    same_as_on_disk(name, "-k", 5, "-f", "parquet")
    assert (sum(line.startswith("GET /b/a.") for line in s3.requests) > 1) == is_large


@pytest.mark.parametrize(
    "line",
    [
        "annotate",
        "ranks",
        "league --where id<50",
        "compare",
        "worlds --where id<6",
        "check",
        "shortlist",
    ],
)
def test_every_command(s3, save, relation, in_ranges, line):
    save(relation, "a.parquet", row_group_size=1000)
    same_as_on_disk("a.parquet", *line.split()[1:], command=line.split()[0])


@pytest.mark.parametrize(
    "path",
    ["sales", "sales/", "sales/*/*.csv", "sales/**/*.csv", "sales/**",
     "sale?", "sales/year=202[3]", "sales/year=2023/a b+%41.csv"],
)  # fmt: skip
def test_prefixes_and_globs(s3, save, path):
    for number, name in enumerate(
        ["year=2023/a b+%41.csv", "year=2024/é.csv", "year=2024/in/c.csv"]
    ):
        save(f"score,prob\n{number},0.5\n", f"sales/{name}")
    for other in ("sales2/a.csv", "sales.csv", "sales/_SUCCESS", "sales/year=2024_$folder$"):
        save("score,prob\n99,1\n", other)
    save("score,prob\n99,1\n", "sales/year=2023/old.csv.bak")
    outcome = same_as_on_disk(path, "-k", 1, "--all", "--by", "year")
    assert "99" not in outcome.column("score")


def test_a_prefix_of_over_a_thousand_objects_is_listed_whole(s3, save):
    for number in range(1003):
        save("", f"many/_marker{number:04}")
    save(THREE_CSV, "many/z.csv")
    three("s3://b/many")
    assert any("continuation-token" in line for line in s3.requests)


def test_folder_markers_are_passed_over(s3, save, monkeypatch):
    """rclone cannot hold an object and a prefix of one name, so the listing is given those."""
    from pyarrow.fs import FileInfo, FileSelector, FileType

    save(THREE_CSV, "sales/in/a.csv")
    client = store.resolve("s3://b")[0]

    class WithMarkers:
        def __getattr__(self, name):
            return getattr(client, name)

        def get_file_info(self, asked):
            if asked == "b/sales":
                return FileInfo(asked, FileType.File, size=0)
            if not isinstance(asked, FileSelector):
                return client.get_file_info(asked)
            markers = [
                FileInfo("b/sales/in", FileType.File, size=0),
                FileInfo("b/sales/empty", FileType.Directory),
            ]
            return [*markers, *client.get_file_info(asked)]

    monkeypatch.setattr(store, "_connected", lambda *_: (WithMarkers(), "b"))
    three("s3://b/sales")


def with_double_slashes(response):
    """Drop the name of each folder called `@` from a listing, as rclone cannot hold such keys."""
    in_folder = rb"/(?:@|%40)(/[^<]*</\w+>)"
    return re.sub(in_folder, lambda match: (b"/" + match[1]).ljust(len(match[0])), response)


@pytest.mark.parametrize(
    ("key", "path"),
    [("@/a.csv", ""), ("x/@/b.csv", ""), ("@/b.csv", "/*.csv"), ("@/x/b.csv", "/*/*.csv")],
)
def test_a_key_with_two_slashes_is_an_error(s3, save, key, path):
    for name in ("a.csv", "x/a.csv", key):
        save(THREE_CSV, f"sales/{name}")
    s3.rewrite = with_double_slashes
    cli(f"s3://b/sales{path}").assert_error(f"s3://b/sales/{key.replace('@', '')}", "two slashes")


def test_a_key_with_two_slashes_that_is_not_read_does_no_harm(s3, save):
    for name in ("a.csv", "_temporary/@/a.csv", "@/_SUCCESS"):
        save(THREE_CSV, f"sales/{name}")
    s3.rewrite = with_double_slashes
    three("s3://b/sales")
    three("s3://b/sales/*.csv")


@pytest.mark.parametrize("path", ["sales", "sales/", "sales/*.csv", "sales/a.csv"])
def test_credentials_that_cover_only_a_prefix(s3, save, path):
    """As on Amazon, they are also refused when they ask for an absent key under the prefix."""
    allowed = re.compile(r"/b/sales/(a|out)\.csv|prefix=sales%2F")
    s3.on_request = lambda line: None if allowed.search(line) else 403
    save(THREE_CSV, "sales/a.csv")
    save(THREE_CSV, "other/a.csv")
    three(f"s3://b/{path}")
    cli(f"s3://b/{path.replace('sales', 'other')}").assert_error("access was refused")


def test_a_busy_store_is_asked_again_for_a_tiny_object(s3, save, threshold):
    save(THREE_CSV, "a.csv")
    threshold("read.sources.store._ATTEMPTS", 2)
    s3.on_request = nth_read(0, lambda: 503)
    three("s3://b/a.csv")
    s3.on_request = lambda line: 503 if line.startswith("GET /b/a.") else None
    cli("s3://b/a.csv").assert_error("s3://b/a.csv", "try again later")


def test_a_delta_table(s3, relation, tmp_path):
    write_deltalake(tmp_path / "t", pa.table(THREE).append_column("region", [["x"] * 3]))
    write_deltalake(tmp_path / "t", relation, mode="overwrite", schema_mode="overwrite")
    write_deltalake(tmp_path / "p", relation, partition_by="region")
    assert "name" not in same_as_on_disk("t", "-k", 3).out
    same_as_on_disk("p", "-k", 3, "--where", "region=east")
    assert "without that table's log" in same_as_on_disk("p/region=east", "-k", 3).err
    next((tmp_path / "p/region=east").iterdir()).unlink()
    cli("s3://b/p").assert_error("log lists it")


def test_each_failure_has_its_own_error(s3, save, monkeypatch):
    save(THREE_CSV, "a.csv")
    cli("s3://b/absent.csv").assert_error("s3://b/absent.csv: no such object")
    cli("s3://b/*.json").assert_error("no file matches")
    cli("s3://absent/a.csv").assert_error("no bucket 'absent'")
    cli(ADMISSION, "-o", "s3://absent/a.csv").assert_error("no bucket 'absent'")
    cli(ADMISSION, "-o", "s3://b/folder/").assert_error("add a file name")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrongsecret")
    for refused in (cli("s3://b/a.csv"), cli(ADMISSION, "-k", 1, "-o", "s3://b/a.csv")):
        refused.assert_error("access was refused", "AWS_ACCESS_KEY_ID")
        assert "wrongsecret" not in refused.err and KEY not in refused.err
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    cli("s3://b/a.csv").assert_error("cannot reach http://127.0.0.1:1")


@windows_lacks("signals that one process sends to another")
def test_ctrl_c_need_not_wait_for_a_silent_endpoint(s3):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endpoint = f"http://127.0.0.1:{silent.getsockname()[1]}"
        env = {**ENVIRONMENT, "AWS_ENDPOINT_URL": endpoint}
        with (
            subprocess.Popen(
                [*PTOPK, "s3://b/a.csv"], env=env, stdin=subprocess.DEVNULL, start_new_session=True
            ) as process,
            silent.accept()[0],
        ):
            process.send_signal(signal.SIGINT)
            assert process.wait(5) == 130


@wine_lacks("an HTTP client that gives up waiting for a response")
def test_a_silent_endpoint_is_an_error(s3, monkeypatch, threshold):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        threshold("read.sources.store._SILENT_SECONDS", 1)
        cli("s3://b/a.csv").assert_error("cannot reach", *["Timeout"] * (not IS_WINDOWS))


def test_the_profile_gives_the_endpoint_and_the_credentials(s3, save):
    save(THREE_CSV, "a.csv")
    config = save(f"[profile work]\nendpoint_url = {s3.endpoint}\nregion = us-east-1\n", "config")
    keys = save(f"[work]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n", "keys")
    unset = dict.fromkeys(["AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "")
    files = {"AWS_CONFIG_FILE": str(config), "AWS_SHARED_CREDENTIALS_FILE": str(keys)}
    # A proxy where nothing listens would catch a request to any other address.
    env = {**unset, **files, "AWS_PROFILE": "work", "https_proxy": "http://127.0.0.1:1"}
    assert spawn("s3://b/a.csv", "-k", 1, env=env).column("name") == ["x"]


@wine_lacks("an HTTP client that passes on a redirect without a location")
def test_a_bucket_in_another_region_is_followed_there(monkeypatch):
    class Elsewhere(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(200 if "/eu-north-1/" in self.headers["Authorization"] else 301)
            self.send_header("x-amz-bucket-region", "eu-north-1")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Elsewhere) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{mock.server_port}")
        assert store.resolve("s3://b/a.csv")[0].region == "eu-north-1"
        mock.shutdown()


def nth_read(number, action):
    """Return an `on_request` that acts on one of the requests for an object's bytes."""
    reads = iter(range(10**6))
    return lambda line: action() if line.startswith("GET /b/a.") and next(reads) == number else None


@pytest.fixture(params=["a.csv", "a.parquet"])
def versions(request, save, relation, in_ranges):
    """Write a version of an object. All versions have the same size."""

    def write(table=relation):
        if request.param == "a.csv":
            new = save(table.to_pandas().to_csv(index=False), "new")
        else:
            new = save(table, "new", row_group_size=1000, compression="none", use_dictionary=False)
        return new.replace(new.with_name(request.param)).name

    return write


def test_a_cut_connection_is_tried_again_or_is_an_error(s3, versions, threshold):
    name = versions()
    s3.on_request = nth_read(3, lambda: "cut")
    cli(f"s3://b/{name}", "--all").assert_error("was cut")
    threshold("read.sources.store._ATTEMPTS", 2)
    store._connected.cache_clear()
    s3.on_request = nth_read(3, lambda: "cut")
    same_as_on_disk(name, "--all")


@pytest.mark.parametrize("command", ["query", "annotate"])
@pytest.mark.parametrize(
    "read", [0, pytest.param(3, marks=windows_lacks("a way to replace a file that is open"))]
)
def test_an_object_that_is_replaced_meanwhile_is_an_error(s3, versions, relation, command, read):
    name, other = versions(), relation.take(list(range(len(relation)))[::-1])
    s3.on_request = nth_read(read, lambda: versions(other))
    cli(command, f"s3://b/{name}", "-o", "out.csv").assert_error("changed while")
    assert not os.path.exists("out.csv")


@pytest.mark.parametrize(
    "address",
    ["s3://AKIA:to/p+secret@b/a.csv", "s3://topsecret@b/a.csv", "s3://b/a.csv?X-Amz-Signature=secret",
     "gs://me:topsecret@b/a.csv", "https://me:topsecret@example.org/a.csv", "https://example.org/a?sig=secret",
     "s3:/AKIA:topsecret@b/a.csv", "s3:///AKIA:topsecret@b/a.csv", "s3//AKIA:topsecret@b/a.csv",
     "S3:AKIA:topsecret@b/a.csv", "s3:/b/a.csv?X-Amz-Signature=secret"],
)  # fmt: skip
def test_a_secret_in_an_address_is_refused_and_never_repeated(tmp_path, address):
    report = tmp_path / "report.json"
    for args in ([address], [ADMISSION, "-o", address], [ADMISSION, "--plot", address]):
        outcome = cli(*args, "--explain", "--report", report)
        outcome.assert_error("address", code=2)
        assert "secret" not in outcome.err + report.read_text()
    assert "secret" not in cli(ADMISSION, "--report", address).err


def test_a_web_address_shows_the_pipe():
    cli("https://example.org/a.csv").assert_error(
        "curl -fsSL https://example.org/a.csv | ptopk", code=2
    )
    cli("zip://b/a.csv").assert_error("cannot open zip://")


def test_other_schemes_go_the_same_way(files, tmp_path):
    """pyarrow's local file system stands in for the clients of other clouds."""
    expected, out = cli(files[1], "-k", 3).raw, tmp_path / "out.csv"
    whole, many = (path.as_uri() for path in files)
    for address in (whole, many, f"{many}/*.parquet"):
        assert cli(address, "-k", 3, "-o", out.as_uri()).code == 0
        assert out.read_bytes() == expected
    assert not list(tmp_path.glob(".ptopk-*"))


class LikeGoogle(FileSystemHandler):
    """The local file system, with the listings and the errors of Arrow's client for `gs://`."""

    local, is_down = LocalFileSystem(), False

    def get_file_info(self, paths):
        return [
            FileInfo(path, FileType.NotFound) if "*" in path else self.local.get_file_info(path)
            for path in paths
        ]

    def get_file_info_selector(self, selector):
        return [info for info in self.local.get_file_info(selector) if info.is_file]

    def open_input_file(self, path):
        is_down = self.is_down

        class Object(io.FileIO):
            def read(self, size):
                if is_down and self.tell():
                    raise OSError("google::cloud::Status(UNAVAILABLE: Retry policy exhausted)")
                return super().read(size)

        return pa.PythonFile(Object(path), "r")


LikeGoogle.__abstractmethods__ = frozenset()  # A query needs no other method.


def test_googles_listings_and_errors(save, tmp_path, monkeypatch, in_ranges):
    save(pa.table(THREE), "sales/2024/a.parquet")
    client = PyFileSystem(handler := LikeGoogle())
    monkeypatch.setattr(store, "_connected", lambda *_: (client, tmp_path.as_posix()))
    three("gs://b/sales/*/*.parquet")
    handler.is_down = True
    cli("gs://b/sales").assert_error("the store failed", "UNAVAILABLE")


def test_a_local_query_loads_no_client_of_a_store(files):
    outcome = spawn(files[0], "-k", 1, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "pyarrow.parquet" in outcome.err and "sources.store" not in outcome.err
    assert "_s3fs" not in spawn(ADMISSION, env={"PYTHONPROFILEIMPORTTIME": "1"}).err


def test_late_columns_come_in_a_few_merged_ranges(s3, save, in_ranges):
    [table] = generate(6000, exclusive=0)
    wide = pa.table(
        {**table.drop_columns("part").to_pydict(), **{f"c{n}": table["score"] for n in range(17)}}
    )
    save(wide, "a.parquet", row_group_size=2000)
    same_as_on_disk("a.parquet", "-k", 5)
    assert sum(line.startswith("GET /b/a.") for line in s3.requests) <= 12


def test_workers_are_given_only_the_address(s3, files, relation, monkeypatch, threshold):
    pq.write_table(relation, "whole.parquet", row_group_size=1000)
    threshold("scan.cluster._SPLIT_BYTES", 1000)
    threshold("scan.cluster._TASK_ROWS", 2000)
    runs = spy(monkeypatch, cluster_scan, "_run")
    with Cluster(workers=1) as cluster:
        on_cluster = ["--scheduler", cluster.address, "--explain"]
        for line, tasks in (("query {}many", 20), ("annotate {}whole.parquet", 3)):
            outcome = cli(*line.format("s3://b/").split(), *on_cluster)
            assert (
                outcome.out == cli(*line.format("").split()).out and f"{tasks} tasks" in outcome.err
            )
        sent = pickle.dumps([arguments[1:3] for arguments, _ in runs])
        assert b"s3://b/many" in sent and SECRET.encode() not in sent and KEY.encode() not in sent

        before(
            monkeypatch,
            cluster_scan,
            "_run",
            lambda: pq.write_table(relation[::-1], "whole.parquet", row_group_size=1000),
        )
        with pytest.raises(ptopk.DataError, match=r"changed|another version"):
            ptopk.topk("s3://b/whole.parquet", scheduler=cluster.address)

        before(monkeypatch, cluster_scan, "_run", lambda: os.remove("many/07.parquet"))
        cli("s3://b/many", *on_cluster[:2]).assert_error(
            "07.parquet", "no such object", "on a worker"
        )
