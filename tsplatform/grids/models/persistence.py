"""The last frame, repeated."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.grids.models.contract import FrameContext


@dataclass(frozen=True)
class Persistence:
    frame_size: tuple[int, int] = (16, 16)
    margin: int = 0
    input_length: int = 1

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> FloatArray:
        return np.repeat(frames[:, -1:], horizon, axis=1)
