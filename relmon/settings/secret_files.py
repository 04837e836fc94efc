"""Passwords and tokens kept in files of their own."""

from pathlib import Path

from relmon.errors import InputError


def read_secret(path: Path, key: str) -> str:
    """The file's one line. ``key`` is the setting that named it."""
    try:
        raw = path.read_bytes()
        secret = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").strip()
    except OSError as error:
        raise InputError(f"{key} is {path}, which cannot be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{key} is {path}, which is not text; save it as UTF-8") from None
    if not secret:
        raise InputError(f"{key} is {path}, which is empty; put the secret in it")
    return secret
