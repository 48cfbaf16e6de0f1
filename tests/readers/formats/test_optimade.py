import json

import pytest


def make_page(**changed_attributes):
    """Return an OPTIMADE response whose structure has one partly vacant, mixed site."""
    species = {
        "name": "mix",
        "chemical_symbols": ["K", "Na", "vacancy"],
        "concentration": [0.5, 0.3, 0.2],
    }
    attributes = {
        "lattice_vectors": [[4, 0, 0], [2, 4, 0], [0, 0, -6]],
        "cartesian_site_positions": [[3, 2, -1.5]],
        "species_at_sites": ["mix"],
        "species": [species],
        **changed_attributes,
    }
    return json.dumps({"data": [{"id": "a", "type": "structures", "attributes": attributes}]})


def test_mixed_species_gives_a_site_for_each_element(read_sites):
    sites, _ = read_sites("a.json", make_page())

    assert sites.elements == ["K", "Na"]
    assert sites.occupancies == [0.5, 0.3]
    assert sites.positions == pytest.approx(2 * [0.5, 0.5, 0.25])


@pytest.mark.parametrize(
    ("attributes", "reason"),
    [
        ({"assemblies": [{"sites_in_groups": [[0]]}]}, "assemblies"),
        ({"cartesian_site_positions": [[None, 0, 0]]}, "three numbers"),
    ],
)
def test_unusable_sites_leave_the_cell_with_a_warning(read_sites, attributes, reason):
    sites, (message,) = read_sites("a.json", make_page(**attributes))

    assert sites is None
    assert reason in message
