"""Simulated studies, which need no network, and published data, which are downloaded once."""

from ._published import baduel2016, hallmark, pillon2022
from ._simulated import simulate, simulate_cells

__all__ = ["baduel2016", "hallmark", "pillon2022", "simulate", "simulate_cells"]
