"""Simulated studies, which need no network, and published data, which are downloaded once."""

from ._collections import msigdb
from ._published import baduel2016, btm, hallmark, liver_clock, pbt, pillon2022, schulte2020, tdap
from ._simulated import simulate, simulate_cells

__all__ = [
    "baduel2016",
    "btm",
    "hallmark",
    "liver_clock",
    "msigdb",
    "pbt",
    "pillon2022",
    "schulte2020",
    "simulate",
    "simulate_cells",
    "tdap",
]
