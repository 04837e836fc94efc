"""``relmon verify``, ``backup`` and ``restore``."""

from pathlib import Path
from typing import Annotated

from relmon.cli.options import Json, LocalSiteFlags, argument
from relmon.errors import ServiceError


def verify(
    *,
    ids: Annotated[list[str] | None, argument("[ID]...", "Campaigns to verify. [default: all]")] = None,
    as_json: Json = False,
    where: LocalSiteFlags,
) -> None:
    """Check each log's hash chain, and replay it to its stored decisions. Exits 1 if any differs."""
    import json

    from relmon.plans.wording import counted
    from relmon.store.verify import verify_all

    results = []
    for result in verify_all(where.open().database, ids):
        results.append(result)
        if not as_json:
            entries = "1 entry" if result.entries == 1 else f"{result.entries} entries"
            sound = f"ok, {entries}, {counted(result.decisions, 'decision')}, hash {result.hash}"
            print(f"{result.campaign}: {'FAILED: ' + '; '.join(result.problems) if result.problems else sound}")
            for note in result.notes:
                print(f"{result.campaign}: note: {note}")
    failed = sum(bool(result.problems) for result in results)
    if as_json:
        print(json.dumps([result.model_dump() for result in results], indent=2))
    if failed:
        raise ServiceError(f"{failed} of {counted(len(results), 'campaign')} failed; compare with a backup")
    if not as_json:
        print(f"Verified {counted(len(results), 'campaign')}.")


def backup(
    file: Annotated[Path, argument("FILE", "The file to write.")],
    where: LocalSiteFlags,
) -> None:
    """Write all data to one file. The daemon may be running."""
    from relmon.plans.wording import counted
    from relmon.store.backup import back_up

    count = back_up(where.open().database, file)
    print(f"Wrote {counted(count, 'campaign')} to {file}. Check it with: relmon verify --db {file}")


def restore(
    file: Annotated[Path, argument("FILE", "A file from relmon backup.")],
    where: LocalSiteFlags,
) -> None:
    """Fill a new database, SQLite or PostgreSQL, from a backup."""
    from relmon.plans.wording import counted
    from relmon.store import backup

    database = where.open().unchecked_database
    print(f"Restored {counted(backup.restore(file, database), 'campaign')} to {database}.")
