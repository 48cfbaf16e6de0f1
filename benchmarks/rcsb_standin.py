"""A stand-in for RCSB's data API, on loopback, for the benchmarks and the tests.

`python -m benchmarks.rcsb_standin pdb.db` fetches the real cells and accessions through it into a database.
"""

import bz2
import csv
import json
import lzma
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any, NamedTuple

from cellindex import Database

from .common import data

#: Ids that RCSB takes in one request.
_MOST_IDS = 1000
_CELL_FIELDS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
#: Characters of a space group's symbol in crystal.idx, as in a CRYST1 record. Z follows.
_SYMBOL_WIDTH = 11


class Deposit(NamedTuple):
    code: str
    cell: Sequence[float] | None
    space_group: str | None = None
    uniprot: Sequence[str] = ()
    title: str | None = None
    z: int | None = None

    def as_served(self) -> dict[str, Any]:
        entities = []
        for accession in self.uniprot:
            references = [{"database_name": "UniProt", "database_accession": accession}]
            identifiers = {"reference_sequence_identifiers": references}
            entities.append({"rcsb_polymer_entity_container_identifiers": identifiers})
        return {
            "rcsb_id": self.code,
            "struct": {"title": self.title},
            "symmetry": {"space_group_name_H_M": self.space_group},
            "cell": dict(zip(_CELL_FIELDS, self.cell, strict=True), Z_PDB=self.z)
            if self.cell
            else None,
            "polymer_entities": entities or None,
        }


def real_deposits(index: Path, proteins: Path) -> Iterator[Deposit]:
    """The rows of crystal.idx.bz2 with the accessions of pdb-proteins.tsv.xz. Neither has titles."""
    with lzma.open(proteins, "rt", encoding="utf-8") as table:
        accessions = {
            row["id"]: row["uniprot"].split() for row in csv.DictReader(table, delimiter="\t")
        }
    with bz2.open(index, "rt", encoding="utf-8") as lines:
        for line in lines:
            words = line.split(None, 8)
            if len(words) < 8 or words[1] != "CRYST1":
                continue
            tail = "".join(words[8:])
            symbol, z = tail[:_SYMBOL_WIDTH].strip(), tail[_SYMBOL_WIDTH:].strip()
            try:
                cell = [float(word) for word in words[2:8]]
            except ValueError:  # The row lacks a number.
                cell = None
            uniprot = accessions.get(words[0], ())
            yield Deposit(
                words[0], cell, symbol or None, uniprot, z=int(z) if z.isdecimal() else None
            )


class StandIn(HTTPServer):
    def __init__(self, deposits: Iterable[Deposit]) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.deposits = {deposit.code: deposit for deposit in deposits}
        #: The ids of each GraphQL request so far.
        self.batches: list[list[str]] = []
        #: A request for any of these ids gets an error.
        self.failing: set[str] = set()

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """Of an entry's fields, only those that the query names."""
        ids = request["variables"]["ids"]
        self.batches.append(ids)
        if len(ids) > _MOST_IDS or self.failing.intersection(ids):
            return {"errors": [{"message": "the stand-in refuses this batch"}]}
        entries = []
        for code in filter(self.deposits.__contains__, ids):
            served = self.deposits[code].as_served()
            entries.append(
                {field: value for field, value in served.items() if field in request["query"]}
            )
        return {"data": {"entries": entries}}


class _Handler(BaseHTTPRequestHandler):
    server: StandIn

    def _send(self, value: Any) -> None:
        body = json.dumps(value).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self) -> None:
        if self.path == "/rest/v1/holdings/current/entry_ids":
            self._send(list(self.server.deposits))
        else:
            self.send_error(404)

    def do_POST(self) -> None:
        if self.path == "/graphql":
            self._send(
                self.server.answer(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            )
        else:
            self.send_error(404)

    def log_message(self, *_: Any) -> None:
        """Requests are not logged."""


@contextmanager
def standing_in(deposits: Iterable[Deposit]) -> Iterator[StandIn]:
    """A running stand-in. Give its `url` to `fetch` as `api_url`."""
    with StandIn(deposits) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def main(address: str) -> None:
    deposits = real_deposits(data("crystal.idx.bz2"), data("pdb-proteins.tsv.xz"))
    with standing_in(deposits) as api, Database(address) as database:
        report = database.fetch("pdb", api_url=api.url)
    print(
        f"{len(api.batches)} batches: {report.added:,} added; skipped: {dict(report.skipped_by_reason)}"
    )


if __name__ == "__main__":
    main(sys.argv[1])
