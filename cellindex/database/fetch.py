"""The method that downloads a public database."""

from collections.abc import Callable
from contextlib import closing

import cellindex

from ..errors import FetchError
from .ingest import Intake


class Fetching(Intake):
    """Adding the entries of a public database."""

    def fetch(
        self,
        service: str,
        url: str | None = None,
        *,
        collection: str | None = None,
        api_url: str | None = None,
        timeout: float | None = None,
        progress: Callable[[int], None] | None = None,
        include_duplicates: bool = False,
        include_errors: bool = False,
        include_theoretical: bool = False,
        batch_progress: Callable[[int, int], None] | None = None,
    ) -> "cellindex.IngestReport":
        """Download a public database into a collection. A failure replaces nothing.

        Args:
            service: `pdb`, `cod` or `optimade`.
            url: The OPTIMADE provider's base URL, or a mirror of the PDB or the COD.
            collection: Where entries go. By default the name of the service.
            api_url: A mirror of RCSB's data API. Without `url` it alone is asked; with `url` it is the fallback.
            timeout: The seconds of silence that end an attempt.
            progress: Called with each further number of bytes received.
            include_duplicates: Ask the COD for the entries that it marks as duplicates, which it otherwise leaves out.
            include_errors: Likewise for those that it marks as having errors.
            include_theoretical: Likewise for its theoretical structures.
            batch_progress: Called with the batches done, and the number of all, as RCSB's data API is read.

        Returns:
            The counts, and each skip and warning.

        Raises:
            FetchError: The download failed, was cut short, or has no cells. Or only `crystal.idx` is to be had,
                and it would replace entries that have titles or accessions.
            InputError: The service is unknown, lacks its URL, or has no such option.

        Example:
            >>> db.fetch("optimade", provider_url, collection="computed").found_cells
            True
        """
        from ..readers.options import ReadOptions
        from ..readers.sources.download import READ_TIMEOUT, Downloader
        from ..readers.sources.providers.dispatch import download
        from .fetch_checks import Succession

        asked = {
            "include_duplicates": include_duplicates,
            "include_errors": include_errors,
            "include_theoretical": include_theoretical,
        }
        included = [name for name, wanted in asked.items() if wanted]
        with (
            closing(Downloader(progress, timeout or READ_TIMEOUT)) as web,
            download(web, service, url, api_url, included, batch_progress) as source,
        ):
            succession = Succession(self._store, collection or service, source)
            succession.refuse_loss()
            report = self._ingest([source], collection or service, ReadOptions())
        if not report.found_cells:
            raise FetchError(
                report.skipped[0].reason if report.skipped else "download failed: it has no cells"
            )
        return succession.with_warnings(report)
