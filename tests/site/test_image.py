"""The image's own config and health check, run outside a container."""

import re
import subprocess
import sys
from pathlib import Path

from tests.harness.daemon import clean_environment, relmon
from tests.harness.site import Authority
from tests.harness.waiting import eventually, free_port

DOCKERFILE = (Path(__file__).parents[2] / "Dockerfile").read_text()


def test_the_bare_image_says_what_it_needs_to_be_reachable(tmp_path):
    subprocess.run(re.search(r"(?m)^RUN (printf .*)", DOCKERFILE)[1], shell=True, cwd=tmp_path, check=True)
    done = relmon("serve", cwd=tmp_path)
    assert (done.returncode, "relmon credentials" in done.stderr) == (2, True)


def test_the_health_check_follows_the_port_and_tls(serve, tmp_path):
    def check():
        command = [sys.executable, "-m", re.search(r'CMD \["python", "-m", "(.*)"\]', DOCKERFILE)[1]]
        environment = clean_environment(RELMON_HTTP_PORT=str(free_port()))
        return subprocess.run(command, cwd=lab.folder, env=environment, capture_output=True, text=True, timeout=60)

    cert, key = Authority(tmp_path).issue("lab-pc.test")
    lab = serve(config=f"http_cert = '{cert}'\nhttp_key = '{key}'", start=False)
    lab.launch()
    eventually(lambda: "Connected to the broker" in lab.log, what=lambda: lab.log)
    assert check().returncode == 0
    lab.stop()
    done = check()
    assert (done.returncode, "does not answer" in done.stderr) == (1, True)
