import pytest

# The samples module has shared assertions, whose failures should show the values compared.
pytest.register_assert_rewrite(f"{__package__}.samples")
