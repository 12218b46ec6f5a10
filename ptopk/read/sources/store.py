"""Connecting to an object store through `pyarrow.fs`, and putting its failures into words."""

import configparser
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

import pyarrow as pa
import pyarrow.fs

from ptopk.errors import StoreError, printable, quoted, without_secrets
from ptopk.read.sources.address import Address
from ptopk.read.sources.source import MOST_REQUESTS

# Three attempts at a silent endpoint, and the pauses between them, end within 30 seconds.
_ATTEMPTS, _CONNECT_SECONDS, _SILENT_SECONDS = 3, 4, 7
_REFUSED = re.compile(
    r"(?i)ACCESS_?DENIED|SIGNATURE|INVALID_?ACCESS_?KEY|TOKEN|HTTP status 40[013]\) during Head"
)
_SECRET_VARIABLE = re.compile("(AWS|AZURE|GOOGLE)_.*(KEY|SECRET|TOKEN)")


def resolve(address: str) -> tuple[pyarrow.fs.FileSystem, str]:
    """Return the connected file system of an address, and the address's path within it."""
    scheme, bucket, key = Address.of(address)
    settings = tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
    file_system, root = _connected(scheme, bucket, settings)
    return file_system, f"{root}/{key}".rstrip("/") or "/"


@contextmanager
def store_errors(address: str) -> Iterator[None]:
    """Turn a failed request into an error that names its cause and the fix."""
    try:
        yield
    except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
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
    elif re.search(r"curlCode: (18|52|55|56)\b", detail):
        problem = f"the connection to {_endpoint_name()} was cut on every attempt; try again later"
    elif "NETWORK_CONNECTION" in detail:
        cause = re.search(r"curlCode: \d+, ([^;]+)", detail)
        problem = (
            f"cannot reach {_endpoint_name()} ({cause[1] if cause else 'no answer'}); check the "
            "network and AWS_ENDPOINT_URL"
        )
    elif _REFUSED.search(detail.rpartition("AWS Error")[2]) and scheme == "s3":
        problem = (
            "access was refused; check that the credentials are valid and may use this bucket. "
            "They come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from the AWS_PROFILE"
        )
    else:
        problem = f"the store failed ({_redacted(detail)}); check the address, or try again later"
    return StoreError.at(printable(address), problem)


@lru_cache(maxsize=16)
def _connected(scheme: str, bucket: str, settings: object) -> tuple[pyarrow.fs.FileSystem, str]:
    """Return a cached client for a bucket, and the bucket's path in it.

    `settings` is only part of the cache's key, so that changed AWS variables give a new client.
    """
    # Arrow fetches Parquet's ranges on these threads, which only wait.
    pa.set_io_thread_count(max(pa.io_thread_count(), MOST_REQUESTS))
    if scheme == "s3":
        return _s3_client(bucket), bucket
    file_system, root = pyarrow.fs.FileSystem.from_uri(f"{scheme}://{bucket}/")
    return file_system, root.rstrip("/")


def _s3_client(bucket: str, region: str | None = None) -> pyarrow.fs.FileSystem:
    """Return an S3 client, after checking that the endpoint answers and has this bucket.

    If the answer is that the bucket is in another region, the client is made for that region.
    """
    client = pyarrow.fs.S3FileSystem(
        region=region or os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"),
        endpoint_override=_endpoint(),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_SILENT_SECONDS,
        retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
    )
    try:
        is_missing = client.get_file_info(bucket).type == pyarrow.fs.FileType.NotFound
    except OSError as error:
        if region is None and (elsewhere := re.search(r"is located in '([\w-]+)'", str(error))):
            return _s3_client(bucket, elsewhere[1])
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
