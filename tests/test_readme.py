"""The README's first campaign, typed as it is written, but on free ports."""

import json
import shutil
import subprocess

from tests.harness.waiting import needs
from tests.test_docs import ROOT, blocks


def test_the_first_campaign_is_accepted_and_backed_up_while_the_daemon_runs(serve):
    needs(shutil.which("mosquitto_pub"), "mosquitto-clients")
    readme = ROOT / "README.md"
    assert any("relmon serve --campaigns config/campaigns" in block for block in blocks(readme, "sh"))
    lab = serve("--campaigns", ROOT / "config/campaigns")
    *sending, listening = next(block for block in blocks(readme, "sh") if "mosquitto_pub" in block).splitlines()

    def shell(script):
        for program in ("mosquitto_pub", "mosquitto_sub"):
            script = script.replace(program, f"{program} -h 127.0.0.1 -p {lab.mqtt_port}")
        return subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True, timeout=60).stdout

    shell("\n".join(sending))
    lab.wait("lot-4711", outcome="accept")
    assert shell(listening).startswith(blocks(readme, "text")[0].strip().rstrip("…"))

    assert lab.run("backup", "backup.db").returncode == 0
    assert lab.run("restore", "backup.db", "--data-dir", "restored").returncode == 0
    restored = lab.run("campaign", "show", "lot-4711", "--json", "--data-dir", "restored")
    assert json.loads(restored.stdout) == lab.status("lot-4711")
