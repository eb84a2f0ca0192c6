"""Search strategies. Importing the package registers them."""

import madsfw.search.auto
import madsfw.search.cutting_planes
import madsfw.search.ensemble
import madsfw.search.explore
import madsfw.search.lhs
import madsfw.search.none
import madsfw.search.quad
import madsfw.search.restart
import madsfw.search.trust_region  # noqa: F401
