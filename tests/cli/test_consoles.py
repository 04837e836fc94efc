"""What programs read must be valid in any console's code page."""

import json
import subprocess

import pytest

from tests.harness import lots
from tests.harness.daemon import RELMON, clean_environment


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_json_is_valid_in_a_code_page(bench, tmp_path, encoding):
    name = "Gerät 10 MΩ 試験 🔥"
    bench.define(lots.campaign(lot=name))
    command = [*RELMON, "campaign", "show", "lot-1", "--json", "--data-dir", tmp_path]
    done = subprocess.run(command, env=clean_environment(PYTHONIOENCODING=encoding), capture_output=True, timeout=120)
    assert [json.loads(done.stdout.decode(each))["lot"] for each in ("utf-8", encoding)] == [name, name]
