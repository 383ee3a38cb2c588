"""The section on what each strategy costs in dollars a year."""

from collections.abc import Mapping

from emulator.report.html.blocks import Block, Cell, Listing, ReportTable, Section
from emulator.report.html.cells import Column, figure, table
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import METHOD
from emulator.results.schema import Price

PARTS = {
    "computers": "Computers\nin orbit",
    "flash": "Flash",
    "launch": "Launch",
    "power": "Power",
    "servers": "Servers",
    "pops": "PoP",
    "gateways": "Gateway",
    "transit": "Transit",
}


def dollars(usd: float) -> str:
    """Write an amount of money to three digits, as in `$43.5 million`, `$16,000` or `$4.80`."""
    rounded = float(f"{usd:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if rounded >= size:
            return f"${rounded / size:,g} {word}"
    return f"${usd:.2f}" if 0 < rounded < 100 else f"${rounded:,.0f}"


def dollars_table(run: RunView) -> ReportTable:
    """Tabulate each strategy's dollars a year, in all and by what they are spent on."""

    def column(part: str, heading: str) -> Column[StrategyView]:
        """The column of one part of the price."""

        def cell(view: StrategyView) -> Cell:
            return figure((view.entry.usd_per_year or {}).get(part), dollars)

        return heading, cell

    columns = [METHOD, column("total", "A year"), *(column(*named) for named in PARTS.items())]
    note = (
        "Satellites move, so whatever flies is bought for the whole fleet. The network itself is "
        "not counted. Storage and traffic are those of this scenario, however small."
    )
    return table(run.strategies, columns, note)


def price_listing(prices: Mapping[str, Price]) -> Listing:
    """List every price with its source."""
    lines = (f"{key}: {price.value:,.10g}  ({price.source})" for key, price in prices.items())
    return Listing("The prices, and where each is from", "\n".join(lines))


def dollars_section(run: RunView) -> Section:
    """Build the section on dollars, for a run that was priced."""
    blocks: list[Block] = []
    if any(view.entry.usd_per_year for view in run.strategies):
        blocks = [dollars_table(run), price_listing(run.summary.prices)]
    return Section("dollars", "Dollars a year", blocks)
