"""The image's health check, ``python -m relmon.cli.health``: asks this machine's daemon whether it takes events."""

import json
import ssl
import sys
import urllib.error
import urllib.request

from relmon.errors import InputError
from relmon.settings.model import load_settings


def problem() -> str | None:
    try:
        settings = load_settings()
    except InputError as error:
        return str(error)
    try:
        # A flag may have moved the port.
        url = json.loads(settings.whereabouts.read_bytes())["url"]
    except (OSError, ValueError):
        url = settings.local_url()
    # The certificate names the machine, not its loopback; and nothing secret is sent.
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context))
    try:
        opener.open(f"{url}/readyz", timeout=5).close()
    except urllib.error.HTTPError as error:
        return f"{url} is not ready: {error.read().decode(errors='replace')}"
    except OSError as error:
        return f"{url} does not answer: {getattr(error, 'reason', error)}"
    return None


if __name__ == "__main__":
    sys.exit(problem())
