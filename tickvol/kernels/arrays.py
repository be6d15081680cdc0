"""Names for the array types that kernels take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Bools: TypeAlias = NDArray[np.bool_]

# A structured array and one of its rows. Numba reads fields as attributes; mypy cannot follow.
Rows: TypeAlias = Any
Row: TypeAlias = Any
