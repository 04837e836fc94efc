"""The table of commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import relmon
from relmon.cli.begin import demo, init
from relmon.cli.keep import alerts, database, schema
from relmon.cli.look_back import history, import_export, report
from relmon.cli.plan import acceleration, compare, fit, plan
from relmon.cli.run import campaign, corrections, evaluate, serve, simulate

_SECTIONS = {
    "Begin": ("demo", "init"),
    "Plan": ("plan", "compare", "fit", "acceleration"),
    "Run": ("serve", "campaign", "simulate", "evaluate"),
    "Look back": ("history", "report", "import", "export"),
    "Keep": ("credentials", "alerts", "schema", "verify", "backup", "restore"),
}


class _Listing(TyperGroup):
    """Lists commands by what they are for, each with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in _SECTIONS.items() if ctx.parent is None else [("Commands", tuple(self.commands))]:
            with formatter.section(title):
                formatter.write_dl([(f"{name:12}", self.commands[name].get_short_help_str(200)) for name in names])


app = typer.Typer(
    cls=_Listing,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Plain help: Rich's takes longer to import than everything else together.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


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


campaign_app = typer.Typer(help="Define, follow and correct campaigns.", no_args_is_help=True, cls=_Listing)
campaign_app.command()(campaign.create)
campaign_app.command("list")(history.list_campaigns)
for command in (campaign.show, campaign.watch, history.log):
    campaign_app.command()(command)
corrections.register(campaign_app)

app.add_typer(campaign_app, name="campaign")
app.add_typer(acceleration.app, name="acceleration")
app.add_typer(alerts.app, name="alerts")
app.command(**plan.PASS_THROUGH)(plan.plan)
app.command("import")(import_export.import_campaign)
app.command("export")(import_export.export_campaign)
_COMMANDS: tuple[Callable[..., None], ...] = (
    compare.compare,
    demo.demo,
    evaluate.evaluate,
    fit.fit,
    history.history,
    report.report,
    schema.schema,
    serve.serve,
    init.credentials,
    init.init,
    simulate.simulate,
    database.backup,
    database.restore,
    database.verify,
)
for function in _COMMANDS:
    app.command()(function)
