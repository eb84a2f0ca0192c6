"""Search strategies. Importing the package registers them."""

import madsfw.search.lhs
import madsfw.search.none  # noqa: F401
