"""Checking the options of `fetch`, and choosing the provider module for a service's name."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from urllib.parse import urlsplit

from ....errors import InputError
from ....text.escaping import remove_login
from ..download import Downloader
from .cod import download_cod
from .json_downloads import Download
from .optimade import download_optimade
from .packaged_minerals import load_minerals
from .pdb import download_pdb


def download_service(
    downloader: Downloader,
    service: str,
    url: str | None,
    api_url: str | None,
    included: Sequence[str],
    batch_progress: Callable[[int, int], None] | None = None,
) -> AbstractContextManager[Download]:
    """Return a context manager that provides `minerals`, `pdb`, `cod` or `optimade` as one source.

    `included` lists the COD options that are turned on, such as `include_errors`. The other
    arguments are described in `Database.fetch`. Raises InputError if an argument cannot be used.
    """
    for given_url in (url, api_url):
        if given_url and not _is_http_url(given_url):
            raise InputError(
                f"{remove_login(given_url)!r} is not a URL that starts with http:// or https://"
            )
    if included and service != "cod":
        keyword = included[0]
        raise InputError(f"{keyword} (--{keyword.replace('_', '-')}) is only for the COD")
    if service == "minerals":
        if url or api_url:
            raise InputError("the minerals are part of cellindex, so 'fetch minerals' takes no URL")
        return load_minerals()
    if service == "pdb":
        return download_pdb(downloader, url, api_url, batch_progress)
    if service == "cod":
        return download_cod(downloader, url, included)
    if service == "optimade":
        return download_optimade(downloader, url)
    raise InputError(f"unknown service {service!r}: use minerals, pdb, cod or optimade")


def _is_http_url(url: str) -> bool:
    try:
        return urlsplit(url).scheme in ("http", "https")
    except ValueError:
        return False
