"""A server on loopback that imitates RCSB's data API, for the benchmarks and the tests.

Run as a script, it serves the real PDB cells and accessions, and fetches them into a database.
"""

import argparse
import bz2
import csv
import json
import lzma
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any, NamedTuple

from cellindex import Database

from .common import get_data_path

#: The most ids that RCSB accepts in one request.
_MAX_IDS = 1000
_CELL_FIELDS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
#: The width of the space group symbol in crystal.idx, as in a CRYST1 record. Z follows the symbol.
_SYMBOL_WIDTH = 11


class Deposit(NamedTuple):
    """A PDB entry that the stand-in serves."""

    #: The PDB id.
    code: str
    cell: Sequence[float] | None
    space_group: str | None = None
    uniprot: Sequence[str] = ()
    title: str | None = None
    z: int | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the entry as RCSB's GraphQL API gives it."""
        entities = []
        for accession in self.uniprot:
            references = [{"database_name": "UniProt", "database_accession": accession}]
            identifiers = {"reference_sequence_identifiers": references}
            entities.append({"rcsb_polymer_entity_container_identifiers": identifiers})
        cell = dict(zip(_CELL_FIELDS, self.cell, strict=True), Z_PDB=self.z) if self.cell else None
        return {
            "rcsb_id": self.code,
            "struct": {"title": self.title},
            "symmetry": {"space_group_name_H_M": self.space_group},
            "cell": cell,
            "polymer_entities": entities or None,
        }


def read_deposits(index: Path, proteins: Path) -> Iterator[Deposit]:
    """Yield the entries of crystal.idx.bz2, with the accessions in pdb-proteins.tsv.xz.

    The entries have no titles, because neither file has any.
    """
    with lzma.open(proteins, "rt", encoding="utf-8") as table:
        rows = csv.DictReader(table, delimiter="\t")
        accessions = {row["id"]: row["uniprot"].split() for row in rows}
    with bz2.open(index, "rt", encoding="utf-8") as lines:
        for line in lines:
            words = line.split(maxsplit=8)
            if len(words) < 8 or words[1] != "CRYST1":
                continue
            code = words[0]
            try:
                cell = [float(word) for word in words[2:8]]
            except ValueError:  # The row lacks a number.
                cell = None
            rest = "".join(words[8:])
            symbol = rest[:_SYMBOL_WIDTH].strip()
            z_text = rest[_SYMBOL_WIDTH:].strip()
            z = int(z_text) if z_text.isdecimal() else None
            yield Deposit(code, cell, symbol or None, accessions.get(code, ()), z=z)


class StandIn(HTTPServer):
    """An HTTP server that lists and serves PDB entries as RCSB does, and records the requests."""

    def __init__(self, deposits: Iterable[Deposit]) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.deposits = {deposit.code: deposit for deposit in deposits}
        #: The ids of each GraphQL request so far.
        self.batches: list[list[str]] = []
        #: A request for any of these ids gets an error.
        self.failing: set[str] = set()

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """Return the reply to a GraphQL request, with only the fields that its query names."""
        ids = request["variables"]["ids"]
        self.batches.append(ids)
        if len(ids) > _MAX_IDS or self.failing.intersection(ids):
            return {"errors": [{"message": "the stand-in refuses this batch"}]}
        entries = []
        for code in ids:
            if code in self.deposits:
                fields = self.deposits[code].to_json()
                entries.append({name: fields[name] for name in fields if name in request["query"]})
        return {"data": {"entries": entries}}


class _Handler(BaseHTTPRequestHandler):
    server: StandIn

    def _send_json(self, value: Any) -> None:
        body = json.dumps(value).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self) -> None:
        if self.path == "/rest/v1/holdings/current/entry_ids":
            self._send_json(list(self.server.deposits))
        else:
            self.send_error(404)

    def do_POST(self) -> None:
        if self.path == "/graphql":
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self._send_json(self.server.answer(json.loads(body)))
        else:
            self.send_error(404)

    def log_message(self, *_: Any) -> None:
        """Do not log requests."""


@contextmanager
def run_stand_in(deposits: Iterable[Deposit]) -> Iterator[StandIn]:
    """Serve the entries in a thread, and yield the server. Its `url` is `fetch`'s `api_url`."""
    with StandIn(deposits) as server:
        options = {"poll_interval": 0.01}  # The default would delay each shutdown by up to 0.5 s.
        threading.Thread(target=server.serve_forever, kwargs=options, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def main() -> None:
    """Fetch the real PDB entries through the stand-in, and print a summary."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", help="the path or URL of the database to fill")
    address = parser.parse_args().database
    deposits = read_deposits(get_data_path("crystal.idx.bz2"), get_data_path("pdb-proteins.tsv.xz"))
    with run_stand_in(deposits) as api, Database(address) as database:
        report = database.fetch("pdb", api_url=api.url)
    skipped = dict(report.skipped_by_reason)
    print(f"{len(api.batches)} batches: {report.added:,} added; skipped: {skipped}")


if __name__ == "__main__":
    main()
