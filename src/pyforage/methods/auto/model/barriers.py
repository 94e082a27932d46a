"""What the model's points are to stay within: the constraints, and where nothing fails."""

from dataclasses import dataclass

import numpy as np

from pyforage.compiler.arrays import Flags, Matrix, Vector
from pyforage.methods.auto.model.process import Process

MARGIN = 0.3  # deviations by which a point aims inside an inequality


@dataclass
class Barrier:
    """The process's outputs are to be at most `limit` or, for an equality, within it of zero."""

    process: Process
    equality: Flags
    limit: Vector

    def slack(self, means: Matrix) -> tuple[Matrix, Matrix]:
        """The room above and below these predictions, in the units of the process."""
        process = self.process
        levels, limit = means + process.base / process.unit, self.limit / process.unit
        return limit - levels, (limit + levels)[..., self.equality]

    def missed(self, z: Matrix) -> Vector:
        """By how much each point is expected to miss it, with half the margin."""
        means, deviations = self.process.predict(z)
        margins = MARGIN / 2 * np.outer(deviations, self.process.amplitude * ~self.equality)
        return np.asarray(np.maximum(-1e-9 - np.hstack(self.slack(means + margins)), 0).sum(axis=1))

    def room(self, z: Vector) -> tuple[Vector, Matrix]:
        """What is to be at least zero at a point, and the gradients of that."""
        means, gradients = self.process.bound(z, np.where(self.equality, 0.0, MARGIN))
        return np.hstack(self.slack(means)) - 1e-10, np.vstack(
            [-gradients, gradients[self.equality]]
        )
