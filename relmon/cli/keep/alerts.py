"""``relmon alerts``."""

from typing import Annotated

from relmon.cli.options import Config, Json, LocalSiteFlags, flag, switch
from relmon.cli.terminal import safe, table
from relmon.errors import InputError, ServiceError, shown, suggestion


def test(
    route: Annotated[str | None, flag("NAME", "One route. [default: all]")] = None,
    config: Config = None,
) -> None:
    """Send a test alert along each route of the config file. Exits 1 if one does not arrive."""
    from relmon.daemon.alerts.receiver import receivers
    from relmon.settings.model import load_settings

    routes = {each.name: each for each in load_settings(config).alerts}
    if not routes:
        raise InputError("no alert route is set up; add [[alerts]] with a name and a url to the config file")
    if route is not None and route not in routes:
        raise InputError(f"there is no route {shown(route)}; {suggestion(route, routes)}")
    failed = 0
    for name in [route] if route else routes:
        text = f"This is a test of the route {name}. It receives: {', '.join(routes[name].kinds)}."
        for receiver in receivers(routes[name]):
            error = receiver.send("test", "relmon: test alert", text)
            print(f"{receiver.name}: {'FAILED: ' + safe(error) if error else 'delivered'}")
            failed += error is not None
    if failed:
        raise ServiceError("not every alert arrived; check the url of each failed route")


def list_alerts(
    *,
    everything: Annotated[bool, switch("--all", "The latest 200, delivered or not.")] = False,
    as_json: Json = False,
    where: LocalSiteFlags,
) -> None:
    """List the alerts that should have arrived and have not."""
    import json
    import time

    from relmon.store import alert_queue

    with where.open().database.read() as connection:
        alerts = alert_queue.recent(connection, 200) if everything else alert_queue.undelivered(connection, time.time())
    if as_json:
        print(json.dumps([alert.model_dump() for alert in alerts], indent=2))
    elif alerts:
        rows = [(a.created_at, a.route, a.state, a.attempts, a.title, a.error) for a in alerts]
        print(table(("raised", "route", "state", "attempts", "alert", "error"), rows))
    else:
        print("No alert has been raised." if everything else "No alert is waiting.")
