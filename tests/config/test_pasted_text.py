import pytest

from config.errors import InputError
from config.loader import load_site


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ('name\xa0= "Hill"', "U+00A0, no-break space"),
        ('name = "Hill\xa0Farm"', "U+00A0, no-break space"),
        ('"name\u200b" = "Hill"', "U+200B, zero width space"),
        ("name = \u201cHill\u201d", "left double quotation mark"),
        ("rated_mw = 1\u202f000", "narrow no-break space"),
    ],
)
def test_a_character_that_came_with_pasted_text_is_named(tmp_path, line, name):
    path = tmp_path / "site.toml"
    path.write_text(f"[site]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_site(path)
    assert name in str(caught.value)
