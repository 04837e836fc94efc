"""Campaigns and events from the worked examples of ASTM E2696."""

B4 = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}
B4_ACCEPTED = (25, 55, 70, 100, 160)
B4_REJECTED = (*B4_ACCEPTED, 190, 200, 225, 235, 290, 320, 335)
C5 = {"kind": "failure-terminated", "code": "C-5", "theta0": 1000, "n": 10}
C5_REJECTED = (50, 75, 125, 250, 300)
C5_ACCEPTED_WITH_REPLACEMENT = (56, 128, 176, 276, 442)


def timed(duration, r, n, **more):
    return {"kind": "time-terminated", "duration": duration, "r": r, "n": n, **more}


def campaign(plan=B4, id="lot-1", **keys):
    return {"id": id, "plan": plan, **keys}


def wall_campaign(seconds, r=2, id="lot-1", grace=0.5, **keys):
    """Five units, accepted by the daemon's clock after so many seconds."""
    return campaign(timed(seconds, r, 5), id, clock="wall", time_unit="s", grace=grace, **keys)


def failure(t, unit=None, **keys):
    return {"type": "failure", "t": t, "unit": unit or f"SN-{t}", **keys}


def failures(times):
    """Counted failures."""
    return [failure(t, failures=k) for k, t in enumerate(times, 1)]


def readout(t, *failed, **keys):
    return {"type": "readout", "t": t, "failed": list(failed), **keys}


def event(kind, t, unit=None, **keys):
    return {"type": kind, "t": t, **({"unit": unit} if unit else {}), **keys}


def heartbeat(t, **keys):
    return {"type": "heartbeat", "t": t, **keys}
