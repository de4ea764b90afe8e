"""One driver's quote under `booking`: the prices on offer, and the slots booked."""

import numpy as np

from v2g_abm.server.books import Sale
from v2g_abm.server.setting import Setting
from v2g_abm.server.views.plot import Plot
from v2g_abm.server.views.wording import energy, figure
from v2g_abm.world.resolution import Resolution


def quote_plot(setting: Setting, span: tuple[int, int], sales: list[Sale]) -> Plot:
    """Draws the price of a slot's first unit each way, with a gap where it is full. Booked slots are shaded."""
    prices = np.concatenate([side for sale in sales for side in (sale.buy, sale.sell)])
    plot = Plot(span, prices, 1 / setting.scenario.config.unit_kwh, setting.clock, ticks=2)
    top = np.nanmax(prices, initial=0) or 1
    for sale in sales:
        for slot, action in enumerate(sale.plan, sale.start):
            if action:
                plot.box(slot, slot + 1, np.nanmin(prices, initial=0), top, "booked-in" if action > 0 else "booked-out")
        plot.steps(sale.start, sale.buy, "buy")
        plot.steps(sale.start, sale.sell, "sell")
    return plot


def booked(sales: list[Sale], resolution: Resolution) -> str:
    """Words the energy that was booked in and out."""
    actions = np.concatenate([sale.plan for sale in sales])
    return f"{figure(actions.clip(0).sum() * resolution.unit_kwh)} / {energy((-actions).clip(0).sum(), resolution)}"
