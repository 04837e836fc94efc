"""``relmon serve`` on a clock that is off by as many seconds as the file ``offset`` says. APScheduler's is too."""

import sys
import time
from datetime import datetime
from pathlib import Path

import apscheduler.executors.base
import apscheduler.schedulers.base
import apscheduler.triggers.interval

import relmon.daemon.schedule
from relmon.settings.model import load_settings
from relmon.web.server import run_until_stopped


def clock():
    return time.time() + float(Path("offset").read_text())


class Stepped(datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime.fromtimestamp(clock(), tz)


def main():
    for module in (
        apscheduler.executors.base,
        apscheduler.schedulers.base,
        apscheduler.triggers.interval,
        relmon.daemon.schedule,
    ):
        module.datetime = Stepped
    flags = {flag[2:].replace("-", "_"): value for flag, value in zip(sys.argv[2::2], sys.argv[3::2], strict=True)}
    sys.exit(run_until_stopped(load_settings(**flags), clock))
