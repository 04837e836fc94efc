"""The certificates that relmon itself presents."""

import re
import ssl
from pathlib import Path

from relmon.errors import InputError

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


def check_pair(name: str, cert: Path, key: Path) -> None:
    """``name`` is what the two settings begin with."""
    try:
        # An empty password, or OpenSSL would wait at the terminal for one.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError as error:
        cause = getattr(error, "reason", None) or error.strerror
        raise InputError(
            f"{name}_cert and {name}_key cannot be used ({cause}); give a certificate and its own key as PEM "
            "files, the key unencrypted"
        ) from None


def trusting_only(cert: Path, key: str) -> ssl.SSLContext:
    """For reaching relmon's own listener, by an address that its certificate need not name."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        # The first alone: the rest of a chain would vouch for all that its authority has signed.
        context.load_verify_locations(cadata=_CERTIFICATE.findall(cert.read_bytes())[0].decode("ascii"))
    except (OSError, IndexError, ValueError):
        raise InputError(f"{key} is {cert}, which holds no certificate that can be read; give a PEM file") from None
    return context
