"""Search strategies. Importing the package registers them."""

import madsfw.search.ensemble.presets
import madsfw.search.lhs
import madsfw.search.none
import madsfw.search.presets
import madsfw.search.quadratic.quad  # noqa: F401
