"""Writing to object stores, against a real S3 server on the loopback address."""

import gzip
import io
import json
import re
import signal
import subprocess
import time

import pyarrow as pa
import pytest

from ptopk.read.sources import store
from ptopk.synthetic import generate
from ptopk.write import upload
from tests.helpers import ADMISSION, ENVIRONMENT, PTOPK, THREE_CSV, cli, windows_lacks

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("store")]


def test_a_result_a_chart_and_a_report_are_uploaded(s3, tmp_path):
    targets = ["-o", "{}a b+%41.csv.gz", "--plot", "{}a.svg", "--report", "{}run.json"]
    for prefix in ("", "s3://b/out/"):
        assert cli(ADMISSION, "-k", 2, *(word.format(prefix) for word in targets)).code == 0
    assert (tmp_path / "out/a.svg").read_bytes() == (tmp_path / "a.svg").read_bytes()
    local, uploaded = (
        gzip.decompress((tmp_path / f / "a b+%41.csv.gz").read_bytes()) for f in ("", "out")
    )
    assert uploaded == local and json.loads((tmp_path / "out/run.json").read_text())["k"] == 2


LARGE_OUTPUT = ["generate", "-n", "500000", "-o", "s3://b/out.arrow"]  # two parts of an upload


@pytest.mark.parametrize("step", ["partNumber=1", "partNumber=2", "POST /b/out.arrow?uploadId"])
def test_a_failed_upload_leaves_the_old_object(s3, save, step):
    old = save("old", "out.arrow")
    s3.on_request = lambda line: "refuse" if step in line else None
    cli(*LARGE_OUTPUT).assert_error("s3://b/out.arrow")
    s3.on_request = lambda line: None
    assert old.read_bytes() == b"old"
    assert cli(*LARGE_OUTPUT).code == 0
    assert pa.ipc.open_file(old).read_all() == pa.concat_tables(generate(500_000))


def test_an_upload_waits_for_a_store_that_is_slow_to_complete_it(s3, tmp_path, threshold):
    threshold("read.sources.store._SILENT_SECONDS", 1)
    s3.on_request = lambda line: time.sleep(3) if re.match("POST .*uploadId", line) else None
    assert cli(ADMISSION, "-k", 1, "-o", "s3://b/a.csv").code == 0
    assert (tmp_path / "a.csv").read_bytes() == cli(ADMISSION, "-k", 1).raw


def test_an_upload_in_several_chunks(s3, tmp_path, threshold):
    threshold("write.upload._CHUNK_BYTES", 3_000_001)
    assert cli(*LARGE_OUTPUT).code == 0
    uploaded = pa.ipc.open_file(tmp_path / "out.arrow").read_all()
    assert uploaded == pa.concat_tables(generate(500_000))


def test_a_stream_that_failed_half_way_is_never_closed(s3, save):
    """Arrow would complete the upload when it frees the stream."""
    old, (client, path) = save("old", "out.csv"), store.resolve("s3://b/out.csv")

    class HalfWritten:
        def open_output_stream(self, path, compression):
            stream = client.open_output_stream(path, compression=compression)
            stream.write(b"half")
            return stream

    with pytest.raises(TypeError):
        upload._put(HalfWritten(), path, io.StringIO("no bytes"))
    assert old.read_bytes() == b"old"


@windows_lacks("signals that one process sends to another")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_during_an_upload_leaves_the_old_object(s3, save, name):
    old, number = save("old", "out.arrow"), getattr(signal, name)
    with subprocess.Popen(
        [*PTOPK, *LARGE_OUTPUT], env=ENVIRONMENT, stdin=subprocess.DEVNULL, start_new_session=True
    ) as process:

        def interrupt(line):
            if "partNumber=2" in line:
                process.send_signal(number)
                time.sleep(0.3)

        s3.on_request = interrupt
        assert process.wait(60) in (128 + number, -number)
    assert old.read_bytes() == b"old"


def test_credentials_that_may_only_write(s3, tmp_path):
    s3.on_request = lambda line: 403 if line.startswith(("GET", "HEAD")) else None
    assert cli(ADMISSION, "-k", 1, "-o", "s3://b/a.csv").code == 0
    assert (tmp_path / "a.csv").read_bytes() == cli(ADMISSION, "-k", 1).raw


@pytest.mark.parametrize("flag", ["-o", "--report"])
def test_a_folder_is_not_written_over(s3, save, flag):
    save(THREE_CSV, "out/a.csv")
    cli(ADMISSION, flag, "s3://b/out").assert_error("s3://b/out", "it is a folder")
    assert not any(line.startswith(("PUT", "POST")) for line in s3.requests)
