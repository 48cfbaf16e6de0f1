"""The curator's pages: signing in and out, adding files, removing, restoring and dismissing.

To add an action, write a POST route with a `CuratorForm` parameter, and run its change in the
write lane.
"""

from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from ...errors import InputError, ReadError
from ...ingest.report import IngestReport
from ...ingest.trash_restore import Restoration
from .. import sessions
from ..database_operations import InjectedService, Service
from ..models import DismissBody, IngestParameters, RemoveParameters
from ..sessions import CuratorForm
from .form_conversion import validate_form
from .pagination import Page
from .rendering import render

_OPERATIONS_PER_PAGE = 50
#: The number of operations in the trash that can be reached by paging.
_MAX_OPERATIONS = 1_000_000

router = APIRouter(include_in_schema=False)


def _redirect(request: Request, path: str) -> Response:
    return RedirectResponse(request.scope.get("root_path", "") + path, status_code=303)


async def _render_curation(
    request: Request,
    service: Service,
    status: int = 200,
    *,
    error: str | None = None,
    report: IngestReport | None = None,
    collection: str = "",
) -> Response:
    info = await service.lanes.run_quick(service.get_info)
    return render(
        request,
        "curate.html",
        status,
        error=error,
        report=report,
        collection=collection,
        collections=info.collections,
    )


@router.get("/curate")
async def show_curation(request: Request, service: InjectedService) -> Response:
    """Render the form to sign in or, for a signed-in curator, the form to add files."""
    sessions.require_token(request)
    return await _render_curation(request, service)


@router.post("/curate")
async def sign_in(request: Request, service: InjectedService) -> Response:
    """Start a curator's session, if the posted token is right."""
    sessions.require_same_origin(request)
    async with request.form(max_files=0) as form:
        typed_token = str(form.get("token", ""))
    response = _redirect(request, "/curate")
    if sessions.start_session(request, response, typed_token):
        return response
    return await _render_curation(request, service, 403, error="the token is wrong. Try again.")


@router.post("/curate/sign-out")
async def sign_out(request: Request) -> Response:
    """End the curator's session in this browser. This also works after the session has expired."""
    sessions.require_same_origin(request)
    response = _redirect(request, "/")
    sessions.end_session(request, response)
    return response


@router.post("/curate/ingest")
async def add_files(request: Request, service: InjectedService, form: CuratorForm) -> Response:
    """Add the cells in the posted files to the database, and render the report."""
    files = [
        file for file in form.getlist("files") if isinstance(file, UploadFile) and file.filename
    ]
    collection = str(form.get("collection", "")).strip()

    def ingest() -> IngestReport:
        if not files:
            raise InputError("no file was chosen. Choose at least one file.")
        fields = {name: form.get(name) for name in ("columns", "skip_duplicates")}
        fields["collection"] = collection
        return service.ingest_uploads(files, validate_form(IngestParameters, fields))

    try:
        report = await service.lanes.run_write(ingest)
    except (InputError, ReadError) as error:
        return await _render_curation(
            request, service, 422, error=str(error), collection=collection
        )
    status = 200 if report.found_cells else 422
    return await _render_curation(request, service, status, report=report, collection=collection)


@router.post("/entries/{entry_id}/remove")
async def remove_entry(
    request: Request, service: InjectedService, entry_id: int, form: CuratorForm
) -> Response:
    """Move an entry to the trash, and redirect to the trash."""
    options = RemoveParameters(keep_out="keep_out" in form)
    await service.lanes.run_write(lambda: service.remove_entry(entry_id, options))
    return _redirect(request, "/trash")


@router.post("/duplicates/dismiss")
async def dismiss_group(request: Request, service: InjectedService, form: CuratorForm) -> Response:
    """Dismiss a group of duplicates or take that back, and redirect to the page that listed it."""
    fields = {"ids": str(form.get("ids", "")).split(), "undo": form.get("undo")}
    body = validate_form(DismissBody, fields)
    await service.lanes.run_write(lambda: service.database.dismiss(body.ids, undo=body.undo))
    return _redirect(request, f"/duplicates?{urlencode(request.query_params.multi_items())}")


async def _render_trash(
    request: Request, service: Service, restoration: Restoration | None
) -> Response:
    page = Page.from_query(request.query_params, _OPERATIONS_PER_PAGE, _MAX_OPERATIONS)
    operations = await service.lanes.run_quick(lambda: service.database.trash_list(kept_out=True))
    return render(request, "trash.html", operations=operations, page=page, restoration=restoration)


@router.get("/trash")
async def show_trash(request: Request, service: InjectedService) -> Response:
    """Render the list of removals that can be undone. Only a curator may see it."""
    if sessions.get_csrf_token(request) is None:
        return _redirect(request, "/curate")
    return await _render_trash(request, service, restoration=None)


@router.post("/trash/{operation_id}/restore")
async def restore_entries(
    request: Request, service: InjectedService, operation_id: int, _: CuratorForm
) -> Response:
    """Restore the entries of one removal, and render the trash with the result."""
    restoration = await service.lanes.run_write(lambda: service.restore_from_trash(operation_id))
    return await _render_trash(request, service, restoration=restoration)
