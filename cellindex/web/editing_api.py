"""The routes of the HTTP API that need the token: changes to the database, and the trash.

As in api.py, the name and docstring of each route function are published in /openapi.json.
"""

import secrets
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response, UploadFile
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from ..ingest.report import IngestReport
from . import models
from .api import ERROR_RESPONSES, PREFIX, make_json_response
from .database_operations import InjectedService


async def _require_token(
    service: InjectedService,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
) -> None:
    if not service.token:
        raise HTTPException(403, "the service is read-only: start it with a token to allow changes")
    if not bearer or not secrets.compare_digest(
        bearer.credentials.encode(), service.token.encode()
    ):
        raise HTTPException(
            401,
            "the token is missing or wrong: send it as 'Authorization: Bearer TOKEN'",
            headers={"WWW-Authenticate": "Bearer"},
        )


async def _reject_body(request: Request) -> None:
    """Refuse a body, so that a change does not go ahead without options that were put there."""
    if (await request.body()).strip() not in (b"", b"{}"):
        raise HTTPException(422, "this route takes no body: put its parameters in the URL")


_NO_BODY = [Depends(_reject_body)]

router = APIRouter(prefix=PREFIX, responses=ERROR_RESPONSES, dependencies=[Depends(_require_token)])


@router.post("/ingest", response_model=IngestReport)
async def ingest(
    service: InjectedService, file: UploadFile, options: Annotated[models.IngestParameters, Query()]
) -> Response:
    """Add the cells in a file or an archive to the database.

    Uploading the same file again changes nothing, and an upload never replaces an earlier one.
    """

    def respond() -> Response:
        report = service.ingest_uploads([file], options)
        report.require_cells()
        return make_json_response(asdict(report))

    return await service.lanes.run_write(respond)


@router.delete("/entries/{entry_id}", dependencies=_NO_BODY, response_model=dict[str, int])
async def remove_entry(
    service: InjectedService, entry_id: int, options: Annotated[models.RemoveParameters, Query()]
) -> Response:
    """Move the entry with this id to the trash."""
    removed = await service.lanes.run_write(lambda: service.remove_entry(entry_id, options))
    return make_json_response({"removed": removed})


@router.delete("/collections/{name:path}", dependencies=_NO_BODY, response_model=dict[str, int])
async def remove_collection(
    service: InjectedService, name: str, options: Annotated[models.RemoveParameters, Query()]
) -> Response:
    """Move every entry of a collection to the trash."""
    removed = await service.lanes.run_write(
        lambda: service.database.remove(collection=name, **options.model_dump())
    )
    if not removed:
        raise HTTPException(404, f"there is no collection named {name[:100]!r}")
    return make_json_response({"removed": removed})


@router.post("/dismiss", response_model=dict[str, int])
async def dismiss(
    service: InjectedService, body: models.DismissBody, _: Annotated[models.StrictModel, Query()]
) -> Response:
    """Record that some entries are not duplicates of one another, or take that back."""
    count = await service.lanes.run_write(
        lambda: service.database.dismiss(body.ids, undo=body.undo)
    )
    return make_json_response({"undone" if body.undo else "dismissed": count})


@router.get("/trash", response_model=list[models.TrashOperation])
async def trash_list(
    service: InjectedService, options: Annotated[models.TrashParameters, Query()]
) -> Response:
    """List the operations whose entries are in the trash, newest first."""
    operations = await service.lanes.run_slow(
        lambda: service.database.trash_list(kept_out=options.kept_out)
    )
    content = [
        {
            "id": item.id,
            "time": item.time.isoformat(),
            "reason": item.reason,
            "entries": item.entries,
        }
        for item in operations
    ]
    return make_json_response(content)


@router.post("/trash/restore", dependencies=_NO_BODY, response_model=models.Restoration)
async def trash_restore(
    service: InjectedService, options: Annotated[models.RestoreParameters, Query()]
) -> Response:
    """Bring back the entries of one operation under their old ids, and end its `keep_out`."""
    result = await service.lanes.run_write(lambda: service.restore_from_trash(options.id))
    return make_json_response({"restored": result.restored, "skipped": result.skipped})


@router.post("/trash/empty", dependencies=_NO_BODY, response_model=dict[str, int])
async def trash_empty(
    service: InjectedService, _: Annotated[models.StrictModel, Query()]
) -> Response:
    """Delete the entries in the trash for good. Entries that are kept out stay out."""
    removed = await service.lanes.run_write(service.database.trash_empty)
    return make_json_response({"removed": removed})
