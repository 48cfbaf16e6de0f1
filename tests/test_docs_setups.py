"""The manual's shell examples that need a server or a clone, which show no output.

`.ci/packages` tries the installation, and the tests of the providers run the `fetch` examples.
"""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from cellindex import Database

from .manual import PAGES, find_code_block, list_code_blocks
from .support import EXAMPLES, ROOT, wait_until
from .terminal import find_free_port

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
NGINX_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server { listen 127.0.0.1:%d; %s }
}
"""


@contextmanager
def run_nginx(location):
    """Run nginx in the current folder with one `location` block, and provide its URL."""
    port = find_free_port()
    url = f"http://127.0.0.1:{port}"
    Path("nginx.conf").write_text(NGINX_CONFIGURATION % (port, location))

    def is_serving():
        assert nginx.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/cells/api/v1/health").is_success
        return False

    with subprocess.Popen([NGINX, "-p", Path.cwd(), "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            wait_until(is_serving)
            yield url
        finally:
            nginx.terminate()


def test_no_shell_example_is_left_out():
    counts = {page: len(list_code_blocks(page, "sh")) for page in PAGES if page != "commands.md"}

    with_examples = {page: count for page, count in counts.items() if count}

    assert with_examples == {"formats.md": 1, "index.md": 1, "service.md": 3, "storage.md": 1}


def test_requests_to_the_api_succeed(terminal):
    script = find_code_block("service.md", "sh", "curl")
    terminal.run("cellindex examples")
    terminal.run("cellindex ingest examples")
    terminal.run("export CELLINDEX_TOKEN=a-token-that-is-long-enough")
    terminal.run("cellindex serve --port 8000 &")
    print_status_only = "curl() { command curl -s -o /dev/null -w '%{http_code} ' \"$@\"; }\n"

    statuses = terminal.run_in_shell(print_status_only + terminal.replace_port(script))

    assert statuses.split() == ["200"] * script.count("curl ")


@pytest.mark.skipif(not NGINX, reason="nginx is not installed")
def test_lab_service_works_behind_nginx(terminal, postgres):
    script = find_code_block("service.md", "sh", "--root-path")
    script = script.replace("postgresql://cells@db.example/cells", postgres)
    script = script.replace("/data/structures", str(EXAMPLES / "cif"))
    *setup, serve = script.splitlines()
    for line in setup:
        terminal.run(line)
    terminal.run(f"{serve} --port 8000 &")
    location = terminal.replace_port(find_code_block("service.md", "nginx", "location"))

    with run_nginx(location) as url, httpx.Client(base_url=f"{url}/cells") as client:
        page = client.get("/", params={"cell": "5.64 5.64 5.64 90 90 90 F"})
        form = {"token": os.environ["CELLINDEX_TOKEN"]}
        signed_in = client.post("/curate", data=form, headers={"Origin": url})

    assert page.status_code == 200
    assert 'href="/cells/entries/' in page.text
    assert signed_in.status_code == 303
    assert "Path=/cells" in signed_in.headers["Set-Cookie"]


def test_downgrade_in_a_clone_keeps_the_entries(stocked, tmp_path):
    program, *arguments = find_code_block("storage.md", "sh", "alembic").split()
    path = tmp_path / "cellindex.db"
    arguments = [argument.replace(path.name, str(path)) for argument in arguments]
    entry_count = stocked("info", "--format", "json").json["entries"]

    subprocess.run([sys.executable, "-m", program, *arguments], cwd=ROOT, check=True)

    with Database(path) as database:
        assert database.info().schema == "0002"
        assert database.info().entries == entry_count
