"""The PDB: RCSB's data API, or the wwPDB's index of cells."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Any
from urllib.parse import urljoin

from ....crystal.proteins import one_spelling, uniprot_text
from ....errors import Cause, Fault, FetchError, ReadError
from ....text.escaping import remove_login
from ....text.formatting import counted
from ...document import Document
from ...formats import crystal_idx
from ...options import Limits, ReadOptions
from ...streams import DAMAGE, Stream, unpacked
from ..download import Downloader, error_details
from .checkpoints import Checkpoints
from .common import Download, get_json, spooled

PDB_URL = "https://files.wwpdb.org/pub/pdb/derived_data/index/crystal.idx"
RCSB_URL = "https://data.rcsb.org"

#: Ids in one GraphQL request: the most that RCSB takes.
RCSB_BATCH = 1000
#: A batch with fewer of its entries than this share is cut short. A few may be withdrawn meanwhile.
_RCSB_SHARE = 0.99
_RCSB_QUERY = (
    "query($ids: [String!]!) { entries(entry_ids: $ids) { rcsb_id struct { title } "
    "symmetry { space_group_name_H_M } "
    "cell { length_a length_b length_c angle_alpha angle_beta angle_gamma Z_PDB } "
    "polymer_entities { rcsb_polymer_entity_container_identifiers { "
    "reference_sequence_identifiers { database_name database_accession } } } } }"
)

_log = logging.getLogger("cellindex")


def _accessions(entry: dict[str, Any]) -> Iterator[str | None]:
    """Any level may be null, as for DNA. A reference may also be to GenBank or another database."""
    for entity in filter(None, entry.get("polymer_entities") or ()):
        identifiers = entity.get("rcsb_polymer_entity_container_identifiers") or {}
        for reference in filter(None, identifiers.get("reference_sequence_identifiers") or ()):
            if reference.get("database_name") == "UniProt":
                yield reference.get("database_accession")


def _row(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry as an object that the JSON reader takes."""
    cell = entry.get("cell") or {}
    numbers = {edge: cell.get(f"length_{edge}") for edge in "abc"}
    numbers |= {angle: cell.get(f"angle_{angle}") for angle in ("alpha", "beta", "gamma")}
    row = {
        "name": entry["rcsb_id"],
        "space_group": (entry.get("symmetry") or {}).get("space_group_name_H_M"),
    }
    metadata = {
        "z": cell.get("Z_PDB"),
        "title": (entry.get("struct") or {}).get("title"),
        "uniprot": uniprot_text(_accessions(entry)),
        "database": "PDB",
    }
    if None in numbers.values():  # As a table's row, it gets a skip that names what it lacks.
        return row | numbers | metadata
    return row | {"cell": list(numbers.values()), "metadata": metadata}


def _holdings(web: Downloader, base: str) -> list[str]:
    """Each id once, in an order that makes the same batches on every run."""
    ids = get_json(web, f"{base}/rest/v1/holdings/current/entry_ids")
    if not isinstance(ids, list) or not all(isinstance(code, str) for code in ids):
        raise FetchError(
            Fault(
                Cause.DOWNLOAD_FAILED, f"{remove_login(base)}: the holdings are not a list of ids"
            )
        )
    distinct = {one_spelling(code): code for code in ids}
    return [distinct[key] for key in sorted(distinct)]


def _batch(web: Downloader, base: str, request: dict[str, Any]) -> list[dict[str, Any]]:
    answer = get_json(web, f"{base}/graphql", request)
    try:
        rows = [_row(entry) for entry in answer["data"]["entries"] if entry]
        if not answer.get("errors") and len(rows) >= _RCSB_SHARE * len(request["variables"]["ids"]):
            return rows
    except (KeyError, TypeError, AttributeError):
        pass
    detail = f"{remove_login(base)}/graphql: entries are missing: {error_details(answer) or str(answer)[:150]}"
    raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail))


def _rcsb_entries(
    web: Downloader, base: str, checkpoints: Checkpoints, progress: Callable[[int, int], None]
) -> Iterator[dict[str, Any]]:
    ids = _holdings(web, base)
    starts = range(0, len(ids), RCSB_BATCH)
    absent = {one_spelling(code): code for code in ids}
    progress(0, len(starts))
    for done, start in enumerate(starts, 1):
        request = {"query": _RCSB_QUERY, "variables": {"ids": ids[start : start + RCSB_BATCH]}}
        rows = checkpoints.load(request)
        if rows is None:
            try:
                rows = _batch(web, base, request)
            except FetchError as error:
                if not checkpoints.kept:
                    raise
                hint = f"{checkpoints.kept:,} of {len(starts):,} batches are kept, and the next fetch resumes"
                raise FetchError(
                    Fault(error.fault.cause, f"{error.fault.detail}; {hint}")
                ) from None
            checkpoints.save(request, rows)
        for row in rows:
            absent.pop(one_spelling(str(row["name"])), None)
            yield row
        progress(done, len(starts))
    if absent:
        _log.warning(
            "%s lists but did not serve %s, such as %r. The collection will lack them: fetch again later.",
            remove_login(base),
            counted(len(absent), "entry", "entries"),
            next(iter(absent.values()))[:20],
        )


@contextmanager
def _data_api(
    web: Downloader, base: str, progress: Callable[[int, int], None] | None
) -> Iterator[Download]:
    base = base.rstrip("/")
    checkpoints = Checkpoints(remove_login(base))
    with spooled(
        "pdb", _rcsb_entries(web, base, checkpoints, progress or (lambda *_: None))
    ) as source:
        yield source
    checkpoints.clear()


@contextmanager
def _crystal_idx(web: Downloader, url: str) -> Iterator[Download]:
    with web.get(url) as reply:
        try:
            document = Document("", unpacked(Stream(reply.body), Limits()), ReadOptions(), True)
            whole = crystal_idx.recognises(document) and document.text().endswith("\n")
        except (*DAMAGE, ReadError):
            whole = False
        if not whole:
            detail = f"{remove_login(url)}: the reply is not crystal.idx, or is cut short"
            raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail))
        reply.body.seek(0)
        yield Download(
            "pdb",
            "crystal.idx",
            True,
            stream=reply.body,
            unverified=not reply.delimited,
            nameless=True,
        )


@contextmanager
def _either(
    preferred: AbstractContextManager[Download],
    fallback: AbstractContextManager[Download],
    notice: str,
) -> Iterator[Download]:
    with ExitStack() as stack:
        try:
            source = stack.enter_context(preferred)
        except FetchError as first:
            _log.warning("%s. %s", first, notice)
            try:
                source = replace(stack.enter_context(fallback), fallback_for=first)
            except FetchError as second:
                raise FetchError(
                    Fault(first.fault.cause, f"{first.fault.detail}; {second}")
                ) from None
        yield source


def whole_pdb(
    web: Downloader,
    url: str | None,
    api_url: str | None,
    progress: Callable[[int, int], None] | None,
) -> AbstractContextManager[Download]:
    """The data API, or else crystal.idx. A mirror of crystal.idx comes first. With any mirror, no default is asked."""
    if url:
        base = api_url or urljoin(url, "/")
        notice = f"Asking the data API at {remove_login(base).rstrip('/')} instead."
        return _either(_crystal_idx(web, url), _data_api(web, base, progress), notice)
    if api_url:
        return _data_api(web, api_url, progress)
    notice = "Trying crystal.idx instead. It has no titles or UniProt accessions, so it cannot show a contaminant."
    return _either(_data_api(web, RCSB_URL, progress), _crystal_idx(web, PDB_URL), notice)
