"""Vectors of 16 doubles: a *strip* of consecutive dates, whose work stays in the fastest cache."""

from numba import types

from bstvar.kernels.vectors import Vector, loader, padded_loader, repeater

STRIP = 16
_STRIP = Vector(types.float64, STRIP)

load, load_padded, repeat = loader(_STRIP), padded_loader(_STRIP), repeater(_STRIP)
