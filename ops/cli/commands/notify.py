"""`headrace notify`: a trial notice to each recipient of alarms."""

from typing import Annotated

import typer

from ops.cli.options import JsonOption, SiteArgument
from ops.cli.output import print_json
from ops.errors import UserError


def notify(
    site: SiteArgument,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="Only this recipient.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Send a trial notice to each recipient of alarms, and show what its server answered.

    It needs no running service, and ignores priorities and delays. The exit status is 2 if a notice is refused.
    """
    from ops.clock import system_clock
    from ops.commissioning.notices import send_trials
    from ops.site.load import load_site

    trials = send_trials(load_site(site), to, system_clock())
    if as_json:
        print_json({"recipients": trials})
    elif accepted := [name for name, trial in trials.items() if trial.accepted]:
        print(f"A trial notice was accepted for: {', '.join(accepted)}. Ask each whether it arrived.")
    if faults := [f"alarms.recipients.{name}: {trial.error}" for name, trial in trials.items() if trial.error]:
        raise UserError("\n".join(faults))


def register(app: typer.Typer) -> None:
    app.command()(notify)
