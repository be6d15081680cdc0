"""The last stage: what the others found, in the forecast's own units."""

import math

from tickvol.kernels.arrays import Bools, Bytes, Floats, Rows
from tickvol.kernels.jit import kernel
from tickvol.kernels.live.signals import MODELS
from tickvol.kernels.outcomes import Note

_OUTLIER = Note.OUTLIER.value


@kernel
def report(
    changes: Rows, signals: Rows, year_seconds: float, out: Floats, ready: Bools, notes: Bytes
) -> None:
    """End each row of `out` with the models' sigmas and `vol_annual`. `notes` is by trade."""
    last = out.shape[1] - 1
    for i in range(len(changes)):
        signal = signals[i]
        for m in range(MODELS):
            out[i, last - MODELS + m] = math.sqrt(signal.by_model[m])
        out[i, last] = math.sqrt(signal.rate * year_seconds)
        ready[i] = signal.ready != 0
        if signal.excess != 0:
            notes[changes[i].trade] |= _OUTLIER
