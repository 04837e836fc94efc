"""``python -m tests.installed [SOURCE]``: install relmon outside the checkout, and use it there.

With no SOURCE, such as git+file:///path/to/clone, it installs a wheel built from the checkout.
"""

import re
import subprocess
import sys
import tempfile
import venv
from contextlib import closing
from pathlib import Path

from tests.harness import lots
from tests.harness.daemon import Service, clean_environment
from tests.harness.mqtt import Peer

ROOT = Path(__file__).parent.parent


def install(folder, source):
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    if source is None:
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        source = next(folder.glob("relmon-*.whl"))
    venv.create(folder / "env")
    scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    pins = ["-c", ROOT / "constraints.txt"] if sys.version_info[:2] == (3, 11) else []
    subprocess.run([*pip, "--python", folder / "env", "install", "--no-compile", *pins, source], check=True)
    return scripts / "relmon"


def use(folder, relmon):
    def run(*arguments):
        done = subprocess.run([relmon, *arguments], cwd=lab, env=clean_environment(), capture_output=True, timeout=300)
        assert done.returncode == 0, (arguments, done.stdout, done.stderr)
        return done.stdout.decode()

    lab = folder / "lab"
    service = Service(lab, command=[relmon])
    (lab / "relmon.toml").unlink()
    run("init")
    assert {"accept", "reject"} <= set(re.findall(r"accept|reject", run("demo").lower()))
    try:
        service.start().define(lots.campaign())
        with closing(Peer(service.mqtt_port)) as rack:
            rack.send("lot-1", *lots.failures(lots.B4_ACCEPTED), lots.heartbeat(200, failures=5))
            rack.wait("lot-1", outcome="accept")
        for path in ("/", "/campaigns/lot-1"):
            page = service.http.get(path).raise_for_status().text
            assert "lot-1" in page
            assets = re.findall(r'"(/static/[^"]+)"', page)
            assert assets
            for asset in assets:
                service.http.get(asset).raise_for_status()
        run("report", "lot-1", "--output", "report.html")
        assert "3935.25" in re.sub(r"[,\s]", "", (lab / "report.html").read_text(encoding="utf-8"))
        assert "lot-1: ok" in run("verify")
    finally:
        service.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="relmon-installed-") as scratch:
        use(Path(scratch), install(Path(scratch), sys.argv[1] if sys.argv[1:] else None))
    print("Installed outside the checkout, relmon ran init, the demo, the daemon with its pages, a report and verify.")
