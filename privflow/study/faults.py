"""Broken noise, planted to show that the audit can fail."""

from dataclasses import dataclass

import numpy as np

from privflow.model.arrays import Floats
from privflow.privacy import Noise
from privflow.privacy.noise import Whole

FAULTS = ("no-noise", "quarter-noise", "occurring-only", "exact-choice")


@dataclass(frozen=True)
class FaultyNoise:
    """Noise with one of the FAULTS.

    "occurring-only" leaves zeros exact, as code does that loops over the reported pairs alone.
    "exact-choice" breaks only the exponential mechanism, which only the paper's planner uses.
    """

    sound: Noise
    fault: str

    def laplace(self, values: Whole, scale: float) -> Whole:
        return self._spoil(values, self.sound.laplace(values, self._shrunk(scale)))

    def gaussian(self, values: Whole, scale: float) -> Whole:
        return self._spoil(values, self.sound.gaussian(values, self._shrunk(scale)))

    def choose(self, scores: Floats, scale: float) -> int:
        return (
            int(scores.argmax())
            if self.fault in ("no-noise", "exact-choice")
            else self.sound.choose(scores, self._shrunk(scale))
        )

    def _shrunk(self, scale: float) -> float:
        return scale / 4 if self.fault == "quarter-noise" else scale

    def _spoil(self, exact: Whole, noisy: Whole) -> Whole:
        return np.where((self.fault == "no-noise") | ((self.fault == "occurring-only") & (exact == 0)), exact, noisy)
