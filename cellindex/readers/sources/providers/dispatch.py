"""From the name of a service to its download."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from urllib.parse import urlsplit

from ....errors import InputError
from ....text.escaping import remove_login
from ..download import Downloader
from .cod import whole_cod
from .common import Download
from .optimade import whole_provider
from .pdb import whole_pdb


def download(
    web: Downloader,
    service: str,
    url: str | None,
    api_url: str | None,
    included: Sequence[str],
    batch_progress: Callable[[int, int], None] | None = None,
) -> AbstractContextManager[Download]:
    for given in filter(None, (url, api_url)):
        try:
            usable = urlsplit(given).scheme in ("http", "https")
        except ValueError:
            usable = False
        if not usable:
            raise InputError(
                f"{remove_login(given)!r} is not a URL that starts with http:// or https://"
            )
    if included and service != "cod":
        raise InputError(f"{included[0]} (--{included[0].replace('_', '-')}) is only for the COD")
    if service == "pdb":
        return whole_pdb(web, url, api_url, batch_progress)
    if service == "cod":
        return whole_cod(web, url, included)
    if service == "optimade":
        return whole_provider(web, url)
    raise InputError(f"unknown service {service!r}: use pdb, cod or optimade")
