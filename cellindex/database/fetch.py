"""The `Database` method that downloads a public database and ingests it."""

from collections.abc import Callable
from contextlib import closing

import cellindex

from ..errors import FetchError
from .ingest import IngestMethods


class FetchMethods(IngestMethods):
    """The part of `Database` that downloads a public database."""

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
        """Download a public database into a collection. If that fails, no entry is replaced.

        Args:
            service: `minerals`, `pdb`, `cod` or `optimade`. The minerals are 5,266 reference cells
                from the AMCSD, which are part of the package and need no network.
            url: The base URL of the OPTIMADE provider, or the URL of a mirror of the PDB or COD.
            collection: The collection for the entries. The default is the name of the service.
            api_url: A mirror of RCSB's data API. Without `url`, only this mirror is used. With
                `url`, it is the fallback.
            timeout: The number of seconds without data after which an attempt is abandoned.
            progress: A function that is called with the number of bytes received since its last
                call.
            include_duplicates: Ask the COD for the entries that it marks as duplicates, which it
                otherwise leaves out.
            include_errors: Ask the COD for the entries that it marks as having errors.
            include_theoretical: Ask the COD for its theoretical structures.
            batch_progress: A function that is called with the number of finished batches and the
                total number, while RCSB's data API is read.

        Returns:
            The counts, and every skip and warning.

        Raises:
            FetchError: The download failed, was cut short or has no cells. It is also raised if
                only `crystal.idx` is available and would replace entries that have titles or
                accessions.
            InputError: The service is unknown, needs a URL, or does not have a given option.

        Examples:
            >>> db.fetch("optimade", provider_url, collection="computed").found_cells
            True
        """
        from ..readers.options import ReadOptions
        from ..readers.sources.download import READ_TIMEOUT, Downloader
        from ..readers.sources.providers.choose_provider import download_service
        from .fetch_loss_check import DataLossCheck

        collection = collection or service
        cod_options = {
            "include_duplicates": include_duplicates,
            "include_errors": include_errors,
            "include_theoretical": include_theoretical,
        }
        included = [name for name, is_set in cod_options.items() if is_set]
        with (
            closing(Downloader(progress, timeout or READ_TIMEOUT)) as downloader,
            download_service(downloader, service, url, api_url, included, batch_progress) as source,
        ):
            loss_check = DataLossCheck(self._store, collection, source)
            loss_check.reject_lossy_fallback()
            report = self._ingest([source], collection, ReadOptions())
        if not report.found_cells:
            raise FetchError(
                report.skipped[0].reason if report.skipped else "download failed: it has no cells"
            )
        return loss_check.add_warning(report)
