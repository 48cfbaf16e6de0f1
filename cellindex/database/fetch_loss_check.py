"""Checks for data that is lost when a download replaces the previous download of a service."""

from dataclasses import replace

from ..errors import Cause, Fault, FetchError
from ..ingest.report import IngestReport, Notice
from ..ingest.writer import Writer
from ..readers.sources.providers import pdb
from ..readers.sources.providers.json_downloads import Download
from ..store.connection import Store
from ..store.reads import PAGE_SIZE

#: If a provider states no entry count, a download with less than this fraction of the previous
#: entries gets a warning. The fraction is below 1 because providers do withdraw a few entries.
_MIN_EXPECTED_FRACTION = 0.9


def _has_titles_or_accessions(store: Store, source_id: int) -> bool:
    with store.reading() as transaction:
        ids = transaction.ids_of_sources([source_id])[source_id]
        for start in range(0, len(ids), PAGE_SIZE):
            for entry in transaction.entries(ids[start : start + PAGE_SIZE]):
                if entry.metadata.get("title") or entry.metadata.get("uniprot"):
                    return True
    return False


class DataLossCheck:
    """A comparison of a new download with the stored download that it will replace.

    Create it before the new download is stored.
    """

    def __init__(self, store: Store, collection: str, download: Download) -> None:
        self._download = download
        self._previous_count = 0
        self._loses_names = False
        if not (download.lacks_count or download.lacks_titles):
            return
        store.make_writable()
        (previous,) = Writer(store, collection, None, lambda _: None).find_stored_rows([download])
        if previous:
            self._previous_count = previous.entry_count
            self._loses_names = download.lacks_titles and _has_titles_or_accessions(
                store, previous.id
            )

    def reject_lossy_fallback(self) -> None:
        """Raise FetchError if the download is a fallback that would remove titles and accessions.

        The user did not ask for the fallback, so it must not cost them any data.
        """
        failure = self._download.fallback_for
        if self._loses_names and failure:
            detail = (
                f"{failure.fault.detail}. The stored entries are kept, since crystal.idx lacks "
                "their titles and UniProt accessions. Fetch again later, or replace them anyway "
                f"with --url {pdb.PDB_URL}"
            )
            raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail))

    def add_warning(self, report: IngestReport) -> IngestReport:
        """Return the ingest's report, with a warning if names or many entries were lost."""
        count = report.added + report.replaced + report.unchanged
        if self._loses_names:
            cause = Cause.NAMES_LOST
            detail = "crystal.idx does not have them. To restore them, fetch from the data API"
        elif self._download.lacks_count and count < _MIN_EXPECTED_FRACTION * self._previous_count:
            cause = Cause.SHRUNK
            detail = (
                f"{count:,} replace {self._previous_count:,}, and the provider gives no count to "
                "show that the download is complete. If entries are missing, fetch again"
            )
        else:
            return report
        heading = str(cause)
        notice = Notice(
            source=self._download.location,
            record=None,
            line=None,
            reason=str(Fault(cause, detail)),
            cause=heading,
        )
        return replace(
            report,
            warnings=(notice, *report.warnings),
            warnings_by_reason={**report.warnings_by_reason, heading: 1},
        )
