"""What is lost when a download replaces the one before it."""

from dataclasses import replace

from ..errors import Cause, Fault, FetchError
from ..ingest.report import IngestReport, Notice
from ..ingest.writer import Writer
from ..readers.sources.providers import pdb
from ..readers.sources.providers.common import Download
from ..store.connection import Store
from ..store.reads import PAGE

#: An uncounted download with less than this share of the earlier entries gets a warning. Providers withdraw a few.
_USUAL_SHARE = 0.9


class Succession:
    """Made before the download is stored."""

    def __init__(self, store: Store, collection: str, download: Download) -> None:
        self._download = download
        self._earlier_count, self._loses_names = 0, False
        if not (download.uncounted or download.nameless):
            return
        store.make_writable()
        (earlier,) = Writer(store, collection, None, lambda _: None).stored([download])
        if earlier:
            self._earlier_count = earlier.entry_count
            self._loses_names = download.nameless and _has_names(store, earlier.id)

    def refuse_loss(self) -> None:
        """Nobody asked for a fallback, so it may not take the names away."""
        if self._loses_names and (failure := self._download.fallback_for):
            detail = (
                f"{failure.fault.detail}. The stored entries are kept, since crystal.idx lacks their titles and "
                f"UniProt accessions. Fetch again later, or replace them all the same with --url {pdb.PDB_URL}"
            )
            raise FetchError(Fault(Cause.DOWNLOAD_FAILED, detail))

    def with_warnings(self, report: IngestReport) -> IngestReport:
        count = report.added + report.replaced + report.unchanged
        if self._loses_names:
            cause, detail = (
                Cause.NAMES_LOST,
                "crystal.idx has none; fetch from the data API to have them again",
            )
        elif self._download.uncounted and count < _USUAL_SHARE * self._earlier_count:
            cause = Cause.SHRUNK
            detail = (
                f"{count:,} replace {self._earlier_count:,}, and the provider gives no count to show that "
                "these are all; if they are not, fetch again"
            )
        else:
            return report
        heading = str(cause)
        notice = Notice(self._download.location, None, None, str(Fault(cause, detail)), heading)
        counts = {**report.warnings_by_reason, heading: 1}
        return replace(report, warnings=(notice, *report.warnings), warnings_by_reason=counts)


def _has_names(store: Store, source_id: int) -> bool:
    with store.reading() as rows:
        ids = rows.ids_of_sources([source_id])[source_id]
        for start in range(0, len(ids), PAGE):
            for entry in rows.entries(ids[start : start + PAGE]):
                if entry.metadata.get("title") or entry.metadata.get("uniprot"):
                    return True
    return False
