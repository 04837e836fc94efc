"""``relmon fit``: fit life distributions to censored data."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from relmon.cli import file_options as flags
from relmon.cli.options import SiteFlags, argument, flag, switch
from relmon.cli.startup import import_planner
from relmon.cli.terminal import progress_line
from relmon.errors import InputError, shown


def fit(
    file: Annotated[
        Path | None, argument("[FILE]", "Life data, counts at readouts, or failure times; - for standard input.")
    ] = None,
    *,
    campaign: Annotated[list[str] | None, flag("ID", "Fit a stored campaign's units; may be repeated.")] = None,
    product: Annotated[str | None, flag("NAME", "Fit all stored campaigns of a product.")] = None,
    distribution: Annotated[
        str | None, typer.Option(help="exponential, weibull or lognormal. Default: all three, best first.")
    ] = None,
    shape: Annotated[float | None, typer.Option(help="Take the Weibull shape as known.")] = None,
    sigma: Annotated[float | None, typer.Option(help="Take the lognormal sigma as known.")] = None,
    stress_model: Annotated[
        str | None, typer.Option(help="arrhenius (degrees Celsius), inverse-power or linear; or two, with a comma.")
    ] = None,
    use_stress: Annotated[str | None, flag("S[,S]", "The stress at which to state life, for each model.")] = None,
    acceleration: Annotated[float, flag("FACTOR", "State life in use: this many times that on test.")] = 1.0,
    by_mode: Annotated[bool, switch("--by-mode", "Fit each failure mode by itself.")] = False,
    at: Annotated[list[str] | None, flag("T", "Give the reliability at this age too; may be repeated.")] = None,
    b_life: Annotated[list[str] | None, flag("P", "Give the age by which P % have failed too.")] = None,
    confidence: Annotated[float, typer.Option(help="Confidence of the bounds.")] = 0.90,
    one_sided: Annotated[bool, switch("--one-sided", "Give one-sided bounds.")] = False,
    terminated: Annotated[
        str | None, flag("time|failure", "How the test ended. Default: at a time, if any unit survived.")
    ] = None,
    plot: Annotated[Path | None, flag("FILE", "Draw the probability plot: .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, switch("--json", "Print the fits as JSON.")] = False,
    read: Annotated[flags.ReadFlags, "test_ages"],
    where: SiteFlags,
) -> None:
    """Fit exponential, Weibull and lognormal life to failures and survivors."""
    import_planner()
    from relmon.cli.plan.fit_text import fits_text
    from relmon.files.fitting import fit_sample
    from relmon.files.tables.observations import read_observations

    known = {name: value for name, value in (("weibull", shape), ("lognormal", sigma)) if value is not None}
    distribution = distribution and distribution.lower()
    if distribution is not None and known.keys() - {distribution}:
        raise InputError("--shape goes with weibull and --sigma with lognormal; remove the one that does not")
    if (file is None) == (not campaign and not product):
        raise InputError("give either a FILE, or --campaign ID or --product NAME")
    if plot:
        from relmon.reports import chart_files

        chart_files.check_path(plot)
    models, reading = [each.strip().lower() for each in stress_model.split(",")] if stress_model else [], read.checked()
    settings: dict[str, Any] = {
        "stress_model": models,
        "use_stress": _numbers("--use-stress", [use_stress] if use_stress else None),
        "at": _numbers("--at", at),
        "b_life": _numbers("--b-life", b_life),
        "confidence": confidence,
        "one_sided": one_sided,
        "acceleration": acceleration,
        "terminated": terminated and terminated.lower(),
    }
    if file is None:
        from relmon.cli.plan.fit_history import read_history

        sample, origin = read_history(where.open(), campaign or [], product)
        reading.summary.append(origin)
    else:
        with flags.reading_file(file, reading) as source:
            sample = read_observations(source, models)
    with progress_line() as show:
        show("Fitting")
        fits = fit_sample(sample, distribution, known, by_mode=by_mode, **settings)
    print(json.dumps([each.model_dump(mode="json") for each in fits], indent=2) if as_json else fits_text(fits))
    flags.print_summary(file or Path("history"), reading, as_json=as_json)
    if plot:
        from relmon.reports.probability_plot import probability_plots

        charts = [] if sample.repaired_units else probability_plots(sample.observations, fits, sample.unit, known)
        if not charts:
            raise InputError("there is nothing to plot, as no failure has a known age; leave out --plot")
        chart_files.save(charts, plot)
        print(f"Wrote {plot}.", file=sys.stderr if as_json else sys.stdout)


def _numbers(name: str, given: list[str] | None) -> list[float]:
    """Each flag may hold several, parted by commas."""
    for text in given or ():
        if any(len(part) == 3 and part.isdigit() and name == "--at" for part in text.split(",")[1:]):
            raise InputError(f"{name} is {shown(text)}, which may be one age or several; give {name} once for each")
    try:
        return [float(part.removesuffix("%")) for text in given or () for part in text.split(",")]
    except ValueError:
        raise InputError(f"{name} is {shown(','.join(given or ()))}; give numbers such as 40 or 2.5") from None
