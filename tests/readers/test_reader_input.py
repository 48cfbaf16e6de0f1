from ..support import cif


def test_text_that_is_not_utf8_is_decoded_as_windows_1252(load):
    text = cif(more="_chemical_name_mineral 'Åkermanite'")

    (entry,), _ = load("a.cif", text.encode("cp1252"))

    assert entry.metadata == {"compound": "Åkermanite"}


def test_encoding_option_selects_another_code_page(load):
    text = cif(more="_chemical_name_mineral 'Кварц'")

    (entry,), _ = load("a.cif", text.encode("cp1251"), encoding="cp1251")

    assert entry.metadata == {"compound": "Кварц"}
