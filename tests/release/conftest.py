"""Fixtures that run a test against each frozen release."""

import pytest

from .databases import RELEASES, restore_database


@pytest.fixture(params=RELEASES)
def release(request):
    """The commit of each release in turn."""
    return request.param


@pytest.fixture
def released_address(release, address):
    """The address of a new copy of the release's database, on each backend, and not upgraded."""
    return restore_database(release, address)
