"""Curators' sessions in the browser, and the guards against cross-site requests.

A session is a cookie that is signed with the service's token. It does not contain the token, and
the server stores nothing, so every worker accepts it. A change needs the cookie, a form field that
is derived from the cookie, and a browser that does not report another origin.
"""

import hmac
import secrets
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request, Response
from starlette.datastructures import FormData

#: How long a session lasts, in seconds: one working day.
SESSION_SECONDS = 8 * 3600
#: The most files in one posted form.
MAX_FILES = 500


def get_token(request: Request) -> str | None:
    """Return the service's token, or None if the service is read-only."""
    token: str | None = request.app.state.service.token
    return token


def require_token(request: Request) -> str:
    """Return the service's token, or raise an HTTP 403 error if the service is read-only."""
    token = get_token(request)
    if not token:
        raise HTTPException(
            403, "this service is read-only. To allow changes, start it with a token."
        )
    return token


def _encode(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _are_equal(first: str, second: str) -> bool:
    return hmac.compare_digest(_encode(first), _encode(second))


def _sign(token: str, purpose: str, text: str) -> str:
    return hmac.new(_encode(token), _encode(f"{purpose}:{text}"), "sha256").hexdigest()


def _get_cookie_name(token: str) -> str:
    """Return a name that depends on the token, so that services on one host keep their sessions.

    A browser sends a cookie to every port of a host, and to every path below the cookie's path.
    """
    return f"cellindex_{_sign(token, 'name', '')[:8]}"


def _get_cookie_options(request: Request) -> dict[str, Any]:
    # The browser's Origin shows HTTPS even if the proxy does not report it, or is not trusted to.
    origin = request.headers.get("origin", "")
    return {
        "path": request.scope.get("root_path") or "/",
        "secure": request.url.scheme == "https" or origin.startswith("https:"),
        "httponly": True,
        "samesite": "strict",
    }


def start_session(request: Request, response: Response, typed_token: str) -> bool:
    """Return whether the typed token is right. If it is, set the session cookie on a response."""
    token = require_token(request)
    if not _are_equal(typed_token.strip(), token.strip()):
        return False
    session = f"{int(time.time()) + SESSION_SECONDS}.{secrets.token_hex(16)}"
    cookie = f"{session}.{_sign(token, 'session', session)}"
    response.set_cookie(_get_cookie_name(token), cookie, **_get_cookie_options(request))
    return True


def end_session(request: Request, response: Response) -> None:
    """Make a response delete the session cookie."""
    if token := get_token(request):
        response.delete_cookie(_get_cookie_name(token), **_get_cookie_options(request))


def get_csrf_token(request: Request) -> str | None:
    """Return the value that forms must send as `csrf`, or None if no curator is signed in."""
    token = get_token(request)
    if not token:
        return None
    session, _, signature = request.cookies.get(_get_cookie_name(token), "").rpartition(".")
    if not _are_equal(signature, _sign(token, "session", session)):
        return None
    expiry = int(session.partition(".")[0])
    return _sign(token, "csrf", session) if time.time() < expiry else None


def _is_same_origin(request: Request) -> bool:
    if site := request.headers.get("sec-fetch-site"):
        return site == "same-origin"
    # Browsers send Sec-Fetch-Site only over HTTPS and to localhost.
    origin = request.headers.get("origin")
    if origin is None:
        return True
    try:
        parts = urlsplit(origin)
    except ValueError:
        return False
    # A proxy may move the host to X-Forwarded-Host, which another site's page cannot set, and it
    # may leave the port out.
    forwarded_host = request.headers.get("x-forwarded-host", "").partition(",")[0]
    hosts = {host.strip().lower() for host in (request.headers.get("host"), forwarded_host) if host}
    return not hosts.isdisjoint((parts.netloc, parts.hostname))


def require_same_origin(request: Request) -> None:
    """Raise an HTTP 403 error if the browser says that another site made the request."""
    if _is_same_origin(request):
        return
    message = "the request came from another site. Nothing was changed."
    if "sec-fetch-site" not in request.headers:
        message += " If it came from these pages, set the reverse proxy to pass on the Host header."
    raise HTTPException(403, message)


async def _read_curator_form(request: Request) -> AsyncIterator[FormData]:
    """Yield a form that a signed-in curator posted from the pages, or raise an HTTP error."""
    require_token(request)
    require_same_origin(request)
    expected = get_csrf_token(request)
    if expected is None:  # This is checked first, so that a stranger's upload is never read.
        raise HTTPException(
            403, "you are not signed in, or your session has ended. Sign in and try again."
        )
    async with request.form(max_files=MAX_FILES) as form:
        if not _are_equal(str(form.get("csrf", "")), expected):
            raise HTTPException(403, "the form is out of date. Reload its page and try again.")
        yield form


#: The annotation that guards a route which changes the database, and passes it the posted form.
#: The form must be written with the macro `curator_form` of templates/parts.html.
CuratorForm = Annotated[FormData, Depends(_read_curator_form)]
