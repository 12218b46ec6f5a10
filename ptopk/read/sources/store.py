"""Connecting to an object store through `pyarrow.fs`, and putting its failures into words."""

import configparser
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

import pyarrow as pa
import pyarrow.fs

from ptopk.errors import StoreError, printable, quoted, without_secrets
from ptopk.read.sources.address import GCS_SCHEMES, Address
from ptopk.read.sources.source import MOST_REQUESTS

# Three attempts at a silent endpoint, and the pauses between them, end within 30 seconds.
_ATTEMPTS, _CONNECT_SECONDS, _SILENT_SECONDS = 3, 4, 7
_SILENT_SECONDS_OF_UPLOAD = 600  # A store may say nothing while it joins an upload's parts.
_GCS_RETRY_SECONDS = 30  # Google's client would otherwise try again for 15 minutes.
# The errors of each cloud's client have these words, and those of damaged data do not.
_FROM_CLIENT = re.compile(r"AWS Error|google::cloud::Status|Azure Error")
_REFUSED = re.compile(
    r"(?i)ACCESS_?DENIED|SIGNATURE|INVALID_?ACCESS_?KEY|TOKEN|HTTP status 40[013]\) during Head"
)
_SECRET_VARIABLE = re.compile("(AWS|AZURE|GOOGLE)_.*(KEY|SECRET|TOKEN)")


def resolve(address: str, for_upload: bool = False) -> tuple[pyarrow.fs.FileSystem, str]:
    """Return the connected file system of an address, and the address's path within it."""
    scheme, bucket, key = Address.of(address)
    settings = tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
    silent_seconds = _SILENT_SECONDS_OF_UPLOAD if for_upload else _SILENT_SECONDS
    file_system, root = _connected(scheme, bucket, silent_seconds, settings)
    if scheme == "file" and os.path.splitdrive(key)[0]:  # as in file:///C:/data
        return file_system, key.rstrip("/")
    return file_system, f"{root}/{key}".rstrip("/") or "/"


def read_range(handle: pa.NativeFile, start: int, size: int) -> bytes:
    """Return at most `size` bytes of an open object, from the offset `start`.

    Arrow's S3 client does not repeat a request whose error message is longer than the bytes that
    were asked for, since it cannot store that message. So such a request is repeated here.
    """
    for attempt in range(1, _ATTEMPTS):
        try:
            return bytes(handle.read_at(size, start))
        except OSError as error:
            if "Failed to flush response stream" not in str(error):
                raise
            time.sleep(attempt / 2)
    return bytes(handle.read_at(size, start))


def is_failed_request(error: Exception) -> bool:
    """Say whether an error of Arrow's comes from the store, and not from the data in an object."""
    return bool(_FROM_CLIENT.search(str(error)))


def is_refusal(error: Exception) -> bool:
    """Say whether S3 has refused a request because of its credentials."""
    _, is_from_s3, cause = str(error).rpartition("AWS Error")
    return bool(is_from_s3 and _REFUSED.search(cause))


@contextmanager
def store_errors(address: str) -> Iterator[None]:
    """Turn a failed request into an error that names its cause and the fix."""
    try:
        yield
    except MemoryError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise store_error(address, error) from None


def store_error(address: str, error: Exception) -> StoreError:
    """Return an error that gives the cause of a failed request, and its fix, in plain words."""
    detail, (scheme, bucket, _) = str(error), Address.of(address)
    if isinstance(error, FileNotFoundError):
        problem = "no such object, and none with this prefix; check the key"
    elif "NO_SUCH_BUCKET" in detail:
        problem = f"there is no bucket {quoted(bucket)} at {_endpoint_name()}; check its name"
    elif "Unrecognized filesystem" in detail:
        problem = f"pyarrow cannot open {scheme}:// addresses; copy the data here, or use a pipe"
    elif "Empty path component" in detail:
        problem = (
            "a key here has two slashes in a row, and pyarrow cannot open such a key; copy the "
            "object to a key without them, and remove the old one"
        )
    elif re.search(r"curlCode: (18|52|55|56)\b", detail):
        problem = f"the connection to {_endpoint_name()} was cut on every attempt; try again later"
    elif "NETWORK_CONNECTION" in detail:
        told = re.search(r"curlCode: \d+, ([^;]+)", detail)  # The client of Windows tells nothing.
        cause = told[1] if told else "no answer, or the connection was cut"
        problem = (
            f"cannot reach {_endpoint_name()} ({cause}); check the network and AWS_ENDPOINT_URL, "
            "or try again later"
        )
    elif is_refusal(error):
        problem = (
            "access was refused; check that the credentials are valid and may use this bucket. "
            "They come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from the AWS_PROFILE"
        )
    else:
        problem = f"the store failed ({_redacted(detail)}); check the address, or try again later"
    return StoreError.at(printable(address), problem)


@lru_cache(maxsize=16)
def _connected(
    scheme: str, bucket: str, silent_seconds: int, settings: object
) -> tuple[pyarrow.fs.FileSystem, str]:
    """Return a cached client for a bucket, and the bucket's path in it.

    An S3 client gives a request up if it has heard nothing for `silent_seconds`.
    `settings` is only part of the cache's key, so that changed AWS variables give a new client.
    """
    # Arrow fetches Parquet's ranges on these threads, which only wait.
    pa.set_io_thread_count(max(pa.io_thread_count(), MOST_REQUESTS))
    if scheme == "s3":
        return _s3_client(bucket, silent_seconds), bucket
    query = f"?retry_limit_seconds={_GCS_RETRY_SECONDS}" if scheme in GCS_SCHEMES else ""
    file_system, root = pyarrow.fs.FileSystem.from_uri(f"{scheme}://{bucket}/{query}")
    return file_system, root.rstrip("/")


def _s3_client(
    bucket: str, silent_seconds: int, region: str | None = None
) -> pyarrow.fs.FileSystem:
    """Return an S3 client, after checking that the endpoint answers and has this bucket.

    If the answer is that the bucket is in another region, the client is made for that region.
    """
    client = pyarrow.fs.S3FileSystem(
        region=region or os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"),
        endpoint_override=_endpoint(),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=silent_seconds,
        retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
    )
    try:
        is_missing = client.get_file_info(bucket).type == pyarrow.fs.FileType.NotFound
    except OSError as error:
        if region is None and (elsewhere := re.search(r"is located in '([\w-]+)'", str(error))):
            return _s3_client(bucket, silent_seconds, elsewhere[1])
        if "ACCESS_DENIED" in str(error):  # Credentials may cover some objects but not the bucket.
            return client
        raise
    if is_missing:
        raise OSError("NO_SUCH_BUCKET")
    return client


def _endpoint() -> str | None:
    """Return the endpoint that the AWS tools would use: the environment's, else the profile's."""
    if url := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        return url
    config, profile = configparser.RawConfigParser(), os.environ.get("AWS_PROFILE", "default")
    with suppress(configparser.Error, UnicodeError):
        config.read(os.path.expanduser(os.environ.get("AWS_CONFIG_FILE", "~/.aws/config")))
    section = profile if profile == "default" else f"profile {profile}"
    return config.get(section, "endpoint_url", fallback=None)


def _endpoint_name() -> str:
    return _redacted(_endpoint() or "Amazon S3")


def _redacted(text: str) -> str:
    """Return text from outside ptopk, fit for a message: one short line with secrets hidden."""
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.match(name) and len(value) > 3:
            text = text.replace(value, "***")
    return printable(" ".join(without_secrets(text).split())[:300])
