"""The table of commands."""

from typing import Annotated

import typer

import relmon
from relmon.cli import (
    acceleration,
    alerts,
    campaign,
    compare,
    corrections,
    evaluate,
    fit,
    history,
    plan,
    report,
    serve,
    setup,
    simulate,
    upkeep,
)

app = typer.Typer(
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


campaign_app = typer.Typer(help="Define, follow and correct campaigns.", no_args_is_help=True)
for command in (campaign.create, campaign.show, campaign.watch):
    campaign_app.command()(command)
corrections.register(campaign_app)

app.command()(serve.serve)
app.add_typer(campaign_app, name="campaign")
app.command(**plan.PASS_THROUGH)(plan.plan)
app.command()(compare.compare)
app.command()(fit.fit)
app.add_typer(acceleration.app, name="acceleration")
app.add_typer(alerts.app, name="alerts")
for upkeep_command in (upkeep.verify, upkeep.backup, upkeep.restore):
    app.command()(upkeep_command)
for module in (setup, evaluate, simulate, history, report):
    module.register(app, campaign_app)
