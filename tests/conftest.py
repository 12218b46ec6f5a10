import gc
import os
import shutil
import time
from functools import partial

from tests import tuning

# isort: split
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, settings

from ptopk.read.sources import store
from ptopk.synthetic import generate
from tests import forks
from tests.both_sides import set_constant
from tests.store import LOOPBACK_ONLY, Store

# Left to itself, the AWS SDK asks the cloud's metadata address for credentials, and Amazon for a
# bucket's region. Every test, and every process that a test starts, stays on the loopback address.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(LOOPBACK_ONLY)
os.environ["PROMPT"] = "$P$G"  # On Windows, `shell` runs cmd.exe, so commands are quoted for that.

pytest.register_assert_rewrite("tests.helpers", "tests.algorithms.helpers")

from tests.helpers import ENVIRONMENT, PTOPK  # noqa: E402  (it must follow the two steps above)

for name in tuning.FOR_THIS_PROCESS:
    del ENVIRONMENT[name]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The modules and the collected tests stay to the end, so no collection need search them."""
    gc.freeze()


@pytest.fixture(scope="session")
def forking_command():
    with forks.serving(ENVIRONMENT) as command:
        yield command


@pytest.fixture
def forked(request, monkeypatch):
    """Make `PTOPK`, and `ptopk` in a shell, start quickly. `tests.forks` tells what that omits."""
    if not hasattr(os, "fork"):
        yield
        return
    forking_command = request.getfixturevalue("forking_command")
    path = f"{forking_command.parent}{os.pathsep}{ENVIRONMENT['PATH']}"
    monkeypatch.setitem(ENVIRONMENT, "PATH", path)
    installed, PTOPK[:] = PTOPK[:], [str(forking_command)]
    yield
    PTOPK[:] = installed


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or an Arrow table to a scratch file and return its path."""

    def save(content, name=None, **options):
        is_table = isinstance(content, pa.Table)
        path = tmp_path / (name or ("input.parquet" if is_table else "input.csv"))
        path.parent.mkdir(parents=True, exist_ok=True)
        if is_table:
            pq.write_table(content, path, **options)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def threshold(monkeypatch):
    """Set a size or a limit for this test, as in `threshold("scan.local.LEAST_BUNDLE", 2)`."""
    return partial(set_constant, monkeypatch)


@pytest.fixture
def small_blocks(threshold):
    """Make a few dozen lines of CSV a large file, of many blocks."""
    threshold("read.formats.csv.records.BLOCK_BYTES", 128)


@pytest.fixture
def unthreaded_scan(monkeypatch):
    """For many queries on tables of one piece, where starting threads is a fifth of the work."""
    monkeypatch.setattr("ptopk.scan.local._threads", lambda sources: 0)


@pytest.fixture(scope="session")
def relation():
    """Parts and tie groups lie all over it, so any cut into files splits them."""
    [table] = generate(6000, exclusive=0.5, max_part=6, seed=2)
    table = table.set_column(1, "score", [(table["score"].to_numpy() * 300).round()])
    table = table.append_column("se", [(table["id"].to_numpy() % 5) / 2])
    return table.append_column("region", pa.array(["north", "east", "south"] * 2000))


@pytest.fixture
def files(save, relation, tmp_path):
    """The relation as one file, and as a directory of twenty."""
    for number in range(20):
        save(relation.slice(300 * number, 300), f"many/{number:02}.parquet")
    return save(relation, "whole.parquet"), tmp_path / "many"


@pytest.fixture(scope="module")
def s3_server(tmp_path_factory):
    """The server stops with its module, because under Wine it can keep a core busy while idle."""
    with Store(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture
def tmp_path(request, tmp_path):
    """A test that uses `s3` gets the bucket `b` for its folder."""
    if "s3" not in request.fixturenames:
        yield tmp_path
        return
    (bucket := request.getfixturevalue("s3_server").folder / "b").mkdir(exist_ok=True)
    yield bucket
    os.chdir(request.config.invocation_params.dir)  # Windows does not remove the working directory.
    for _ in range(50):  # Nor a file that the server has not closed yet.
        shutil.rmtree(bucket, ignore_errors=True)
        if not bucket.exists():
            break
        time.sleep(0.1)


@pytest.fixture
def s3(s3_server, tmp_path, monkeypatch, threshold):
    """Give the server, whose bucket `b` is this test's folder. Requests are not tried again."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_server.endpoint)
    monkeypatch.setitem(ENVIRONMENT, "AWS_ENDPOINT_URL", s3_server.endpoint)
    threshold("read.sources.store._ATTEMPTS", 1)
    monkeypatch.chdir(tmp_path)
    store._connected.cache_clear()
    s3_server.requests.clear()
    yield s3_server
    s3_server.on_request, s3_server.rewrite = lambda line: None, lambda data: data
