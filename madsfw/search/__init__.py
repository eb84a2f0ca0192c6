"""Search strategies. Importing the package registers them."""

import madsfw.search.auto
import madsfw.search.bundle.cutting_planes
import madsfw.search.ensemble.presets
import madsfw.search.exploration.discrete
import madsfw.search.exploration.explore
import madsfw.search.exploration.restart
import madsfw.search.lhs
import madsfw.search.none
import madsfw.search.quadratic.quad
import madsfw.search.quadratic.trust_region
import madsfw.search.quasi_newton.search  # noqa: F401
