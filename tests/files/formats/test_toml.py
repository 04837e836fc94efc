import pytest

from relmon.errors import InputError
from relmon.files.formats.toml import read_toml

TEXT = '# Prüfung\nid = "lot-1"\nproduct = "Lüfter"\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        b"\xfe\xff" + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r").encode("cp1252"),
        f"```toml\n{TEXT}```\n",
    ],
)
def test_whatever_notepad_saves_is_read(lab, content):
    assert read_toml(lab.file(content)) == {"id": "lot-1", "product": "Lüfter"}


def test_an_unknown_code_page_matters_only_outside_comments(lab):
    assert read_toml(lab.file('# партия\nid = "a"\n'.encode("cp1251"))) == {"id": "a"}
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_toml(lab.file('id = "a"\nlot = "партия"\n'.encode("cp1251")))


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("password = “hunter2”", "curly quotes"),
        (r'data_dir = "C:\Users\hunter2"', "single quotes"),
        (r'data_dir = "C:\temp\new_hunter2"', "single quotes"),
        (r'token_file = "secrets\token_hunter2"', "single quotes"),
        ('password\xa0= "hunter2"', "no-break"),
        ("password = hunter2", "in quotes"),
        ('password = "hunter2', "line 2"),
        ('password = "hunter2\x07"', "line 2"),
        ('id = "hunter2"', "twice"),
        ("x = {hunter2 = 1, hunter2 = 2}", "twice"),
        ("replacement = True", "lower case"),
        ("theta0 = 1,500", "decimal point"),
        ("x = " + "[" * 5000, "too deep"),
    ],
    ids=lambda value: value[:30],
)
def test_a_slip_is_explained_without_quoting_the_file(lab, line, hint):
    with pytest.raises(InputError, match=hint) as raised:
        read_toml(lab.file(f'id = "a"\n{line}\n'))
    assert "hunter2" not in str(raised.value).removeprefix(str(lab.folder))


def test_the_extension_that_notepad_adds_is_pointed_out(lab):
    lab.file(TEXT, "lot.toml.txt")
    with pytest.raises(InputError, match=r"there is lot\.toml\.txt"):
        read_toml(lab.folder / "lot.toml")
