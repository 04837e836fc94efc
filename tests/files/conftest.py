import pytest

from tests.files.lab import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
