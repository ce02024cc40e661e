"""The command that counts the areas or seats that each answer wins."""

from typing import Any

from click import option

from mrp_app.cli import console
from mrp_app.cli.answers import COMBINE, EXCLUDING
from mrp_app.cli.options import CALIBRATE, SAVED, TABLE_OUT, command
from mrp_app.cli.questions import INTERVAL, open_fit, parse_interval, print_misfits


@command()
@SAVED
@option("--by", required=True, metavar="AREA", help="The areas, each of which goes to its largest answer.")
@EXCLUDING
@COMBINE
@option("--seats", "seats_file", metavar="FILE", help="A table of the areas and their `seats`; one each by default.")
@CALIBRATE
@INTERVAL
@TABLE_OUT
def seats(
    folder: str,
    model: str | None,
    by: str,
    seats_file: str | None,
    calibrate: tuple[str, ...],
    interval: str | None,
    out: str | None,
    **amendments: Any,
) -> None:
    """How many areas or seats each answer wins, and its chance of a majority."""
    fit = open_fit(folder, model, calibrate, **amendments)
    console.write_table(fit.seats(by, seats=seats_file, interval=parse_interval(interval)), out)
    print_misfits(fit, by)


COMMANDS = (seats,)
