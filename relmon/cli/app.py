"""The table of commands."""

from collections import UserDict
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperGroup

import relmon
from relmon.cli.begin import demo, init
from relmon.cli.keep import alerts, credentials, database, schema, users
from relmon.cli.look_back import history, import_export, report
from relmon.cli.options import with_flag_groups
from relmon.cli.plan import acceleration, bounds, compare, fit, plan
from relmon.cli.repeated_flags import OnceEach
from relmon.cli.run import campaign, corrections, evaluate, hand_entries, next_lot, rack, rack_try, serve, simulate


def _list(formatter: Any, title: str, commands: dict[str, Any]) -> None:
    """Each command with its whole first sentence."""
    with formatter.section(title):
        formatter.write_dl([(f"{name:12}", command.get_short_help_str(200)) for name, command in commands.items()])


class _Listing(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        _list(formatter, "Commands", dict(self.commands))


class _Group(NamedTuple):
    help: str
    commands: dict[str, Any]


_CAMPAIGN = _Group(
    "Define, follow and correct campaigns.",
    {"create": campaign.create, "list": history.list_campaigns, "show": campaign.show, "watch": campaign.watch}
    | {"readout": hand_entries.readout, "event": hand_entries.event}
    | {"next": next_lot.next_lot, "log": history.log, **corrections.commands()},
)
_RACK = _Group(
    "Assign racks to campaigns, and try their mappings.",
    {"assign": rack.assign, "release": rack.release, "list": rack.list_racks, "try": rack_try.try_mapping},
)
_ACCELERATION = _Group("Work out an acceleration factor.", acceleration.COMMANDS)
_ALERTS = _Group(
    "Try the alert routes, and see what was not delivered.", {"test": alerts.test, "list": alerts.list_alerts}
)
_USER = _Group(
    "Add, list and remove the people who log in.",
    {
        "add": users.add,
        "list": users.list_users,
        "passwd": users.passwd,
        "role": users.set_role,
        "remove": users.remove,
    },
)
_SECTIONS: dict[str, dict[str, Any]] = {
    "Begin": {"demo": demo.demo, "init": init.init},
    "Plan": {
        "plan": plan.plan,
        "compare": compare.compare,
        "fit": fit.fit,
        "bounds": bounds.bounds,
        "acceleration": _ACCELERATION,
    },
    "Run": {
        "serve": serve.serve,
        "campaign": _CAMPAIGN,
        "rack": _RACK,
        "simulate": simulate.simulate,
        "evaluate": evaluate.evaluate,
    },
    "Look back": {
        "history": history.history,
        "report": report.report,
        "import": import_export.import_campaign,
        "export": import_export.export_campaign,
    },
    "Keep": {
        "user": _USER,
        "credentials": credentials.credentials,
        "alerts": _ALERTS,
        "schema": schema.schema,
        "verify": database.verify,
        "backup": database.backup,
        "restore": database.restore,
    },
}
_COMMANDS = {name: command for section in _SECTIONS.values() for name, command in section.items()}
# The flags of relmon plan are parsed in plan_flags, which also prints the help.
_PASS_THROUGH: dict[str, Any] = {
    "context_settings": {"allow_extra_args": True, "ignore_unknown_options": True},
    "add_help_option": False,
}


class _OnDemand(UserDict[str, Any]):
    """A command gets its flags only when it is looked up: building them all would slow every start."""

    def __getitem__(self, name: str) -> Any:
        command, holder = _COMMANDS[name], typer.Typer(rich_markup_mode=None)
        if isinstance(command, _Group):
            group = typer.Typer(help=command.help, no_args_is_help=True, cls=_Listing)
            for word, function in command.commands.items():
                group.command(word, cls=OnceEach)(with_flag_groups(function))
            holder.add_typer(group, name=name)
        else:
            holder.command(name, **_PASS_THROUGH if name == "plan" else {"cls": OnceEach})(with_flag_groups(command))
        return typer.main.get_group(holder).commands[name]


class _Root(TyperGroup):
    def __init__(self, *, commands: dict[str, Any], **settings: Any) -> None:
        super().__init__(**settings)
        self._stand_ins, self.commands = commands, _OnDemand(commands)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in _SECTIONS.items():
            _list(formatter, title, {name: self._stand_ins[name] for name in names})


app = typer.Typer(
    cls=_Root,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Plain help: Rich's takes longer to import than everything else together.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
# Stand-ins with no flags, which give the listing its sentences.
for _name, _command in _COMMANDS.items():
    app.command(_name, help=_command.help if isinstance(_command, _Group) else _command.__doc__)(lambda: None)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"relmon {relmon.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan life tests, and decide them live from the failures that racks report over MQTT."""
