"""Downloading the PDB from RCSB's data API, or from the wwPDB's cell index, `crystal.idx`."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Any
from urllib.parse import urljoin

from ....crystal.protein_identifiers import format_accessions, normalise_pdb_id
from ....errors import Fault, FetchError, ReadError
from ....text.escaping import remove_login
from ....text.number_formatting import format_count
from ...decompression import DAMAGE_ERRORS, PeekableStream, decompress_stream
from ...formats import pdb_cell_index
from ...options import Limits, ReadOptions
from ...reader_input import Document
from ..download import Downloader, describe_api_errors, make_download_fault
from .download_checkpoints import Checkpoints
from .json_downloads import Download, collect_entries, request_json

PDB_URL = "https://files.wwpdb.org/pub/pdb/derived_data/index/crystal.idx"
RCSB_URL = "https://data.rcsb.org"

#: The number of ids in one GraphQL request, which is the most that RCSB accepts.
RCSB_BATCH_SIZE = 1000
#: A reply with less than this fraction of the requested entries counts as incomplete. The fraction
#: is below 1 because a few entries may be withdrawn during the download.
_MIN_SERVED_FRACTION = 0.99
_GRAPHQL_QUERY = (
    "query($ids: [String!]!) { entries(entry_ids: $ids) { rcsb_id struct { title } "
    "symmetry { space_group_name_H_M } "
    "cell { length_a length_b length_c angle_alpha angle_beta angle_gamma Z_PDB } "
    "polymer_entities { rcsb_polymer_entity_container_identifiers { "
    "reference_sequence_identifiers { database_name database_accession } } } } }"
)

_log = logging.getLogger("cellindex")


def download_pdb(
    downloader: Downloader,
    url: str | None,
    api_url: str | None,
    progress: Callable[[int, int], None] | None,
) -> AbstractContextManager[Download]:
    """Return a context manager that downloads the PDB as one source.

    By default the data API is tried first, and then `crystal.idx`. If a mirror is given, neither
    default server is contacted.

    Args:
        downloader: The HTTP client.
        url: A mirror of `crystal.idx`. It is tried first, and then the data API at `api_url`, or
            else on the mirror's host.
        api_url: A mirror of the data API. Without `url`, it has no fallback.
        progress: Called with the number of finished API batches and the number of all batches.
    """
    if url:
        api_url = api_url or urljoin(url, "/")
        return _download_with_fallback(
            _download_crystal_idx(downloader, url),
            _download_from_api(downloader, api_url, progress),
            notice=f"Asking the data API at {remove_login(api_url).rstrip('/')} instead.",
        )
    if api_url:
        return _download_from_api(downloader, api_url, progress)
    return _download_with_fallback(
        _download_from_api(downloader, RCSB_URL, progress),
        _download_crystal_idx(downloader, PDB_URL),
        notice=(
            "Trying crystal.idx instead. It has no titles or UniProt accessions, so queries will "
            "not recognise known contaminants."
        ),
    )


@contextmanager
def _download_with_fallback(
    preferred: AbstractContextManager[Download],
    fallback: AbstractContextManager[Download],
    notice: str,
) -> Iterator[Download]:
    """Provide the preferred download. If it fails, log `notice` and provide the fallback."""
    with ExitStack() as stack:
        try:
            source = stack.enter_context(preferred)
        except FetchError as first_error:
            _log.warning("%s. %s", first_error, notice)
            try:
                source = replace(stack.enter_context(fallback), fallback_for=first_error)
            except FetchError as second_error:
                detail = f"{first_error.fault.detail}; {second_error}"
                raise FetchError(Fault(first_error.fault.cause, detail)) from None
        yield source


@contextmanager
def _download_crystal_idx(downloader: Downloader, url: str) -> Iterator[Download]:
    with downloader.request(url) as reply:
        try:
            stream = decompress_stream(PeekableStream(reply.body), Limits())
            document = Document("", stream, ReadOptions(), named=True)
            is_complete = pdb_cell_index.recognises(document) and document.text().endswith("\n")
        except (*DAMAGE_ERRORS, ReadError):
            is_complete = False
        if not is_complete:
            problem = "the reply is not crystal.idx, or is cut short"
            raise FetchError(make_download_fault(url, problem))
        reply.body.seek(0)
        yield Download(
            "pdb",
            "crystal.idx",
            named=True,
            stream=reply.body,
            may_be_truncated=not reply.has_end_marker,
            lacks_titles=True,
        )


@contextmanager
def _download_from_api(
    downloader: Downloader, api_url: str, progress: Callable[[int, int], None] | None
) -> Iterator[Download]:
    """Provide all entries of the data API, and delete the checkpoints once they have been used."""
    api_url = api_url.rstrip("/")
    checkpoints = Checkpoints(remove_login(api_url))
    entries = _fetch_entries(downloader, api_url, checkpoints, progress or (lambda *_: None))
    with collect_entries("pdb", entries) as source:
        yield source
    checkpoints.clear()


def _fetch_entries(
    downloader: Downloader,
    api_url: str,
    checkpoints: Checkpoints,
    progress: Callable[[int, int], None],
) -> Iterator[dict[str, Any]]:
    """Yield every current entry, taking each batch from its checkpoint or else from the server."""
    ids = _fetch_current_ids(downloader, api_url)
    batch_starts = range(0, len(ids), RCSB_BATCH_SIZE)
    batch_count = len(batch_starts)
    unserved = {normalise_pdb_id(pdb_id): pdb_id for pdb_id in ids}
    progress(0, batch_count)
    for batch_number, start in enumerate(batch_starts, 1):
        batch_ids = ids[start : start + RCSB_BATCH_SIZE]
        request = {"query": _GRAPHQL_QUERY, "variables": {"ids": batch_ids}}
        entries = checkpoints.load(request)
        if entries is None:
            try:
                entries = _fetch_batch(downloader, f"{api_url}/graphql", request)
            except FetchError as error:
                if not checkpoints.saved_count:
                    raise
                detail = (
                    f"{error.fault.detail}; {checkpoints.saved_count:,} of {batch_count:,} "
                    "batches are saved, so fetch again to resume"
                )
                raise FetchError(Fault(error.fault.cause, detail)) from None
            checkpoints.save(request, entries)
        for entry in entries:
            unserved.pop(normalise_pdb_id(str(entry["name"])), None)
            yield entry
        progress(batch_number, batch_count)
    if unserved:
        _log.warning(
            "%s lists but did not serve %s, such as %r. The collection will be incomplete, so "
            "fetch again later.",
            remove_login(api_url),
            format_count(len(unserved), "entry", "entries"),
            next(iter(unserved.values()))[:20],
        )


def _fetch_current_ids(downloader: Downloader, api_url: str) -> list[str]:
    """Return each current PDB id once, sorted so that every run makes the same batches."""
    ids = request_json(downloader, f"{api_url}/rest/v1/holdings/current/entry_ids")
    if not isinstance(ids, list) or not all(isinstance(pdb_id, str) for pdb_id in ids):
        raise FetchError(make_download_fault(api_url, "the holdings are not a list of ids"))
    distinct = {normalise_pdb_id(pdb_id): pdb_id for pdb_id in ids}
    return [distinct[key] for key in sorted(distinct)]


def _fetch_batch(downloader: Downloader, url: str, request: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the entries for one GraphQL request. Raises FetchError if the reply is incomplete."""
    reply = request_json(downloader, url, request)
    min_count = _MIN_SERVED_FRACTION * len(request["variables"]["ids"])
    try:
        entries = [_convert_entry(entry) for entry in reply["data"]["entries"] if entry]
        if not reply.get("errors") and len(entries) >= min_count:
            return entries
    except (KeyError, TypeError, AttributeError):
        pass
    explanation = describe_api_errors(reply) or str(reply)[:150]
    raise FetchError(make_download_fault(url, f"entries are missing: {explanation}"))


def _convert_entry(entry: dict[str, Any]) -> dict[str, Any]:
    """Convert an entry of a GraphQL reply to an object that the JSON reader accepts."""
    cell = entry.get("cell") or {}
    parameters = {edge: cell.get(f"length_{edge}") for edge in "abc"}
    parameters |= {angle: cell.get(f"angle_{angle}") for angle in ("alpha", "beta", "gamma")}
    fields = {
        "name": entry["rcsb_id"],
        "space_group": (entry.get("symmetry") or {}).get("space_group_name_H_M"),
    }
    metadata = {
        "z": cell.get("Z_PDB"),
        "title": (entry.get("struct") or {}).get("title"),
        "uniprot": format_accessions(_find_uniprot_accessions(entry)),
        "database": "PDB",
    }
    if None in parameters.values():
        # The reader treats a flat object as a table row, and skips it with a message that names
        # the missing parameter.
        return fields | parameters | metadata
    return fields | {"cell": list(parameters.values()), "metadata": metadata}


def _find_uniprot_accessions(entry: dict[str, Any]) -> Iterator[str | None]:
    """Yield the UniProt accessions of an entry, ignoring references to GenBank and the like.

    Any level of the reply may be null, as it is for DNA.
    """
    for entity in filter(None, entry.get("polymer_entities") or ()):
        identifiers = entity.get("rcsb_polymer_entity_container_identifiers") or {}
        for reference in filter(None, identifiers.get("reference_sequence_identifiers") or ()):
            if reference.get("database_name") == "UniProt":
                yield reference.get("database_accession")
