"""The manual's `fetch` examples, with every service replaced by a loopback stand-in."""

from cellindex import Database

from ....manual import find_code_block
from .test_cod import serve_anatase
from .test_optimade import serve_pages


def test_each_example_fills_a_collection(terminal, server, api):
    serve_anatase(server, max_rows=100)
    server.routes["/default"] = server.routes["/result"]
    serve_pages(server, range(2), meta={})
    script = find_code_block("formats.md", "sh", "cellindex fetch")
    lines = script.replace("https://provider.example/optimade", server.url).splitlines()

    for line in lines:
        assert "https:" not in line
        terminal.run(line)

    with Database("cellindex.db") as database:
        assert sorted(database.info().collections.values()) == [2, len(api.deposits), 18]
