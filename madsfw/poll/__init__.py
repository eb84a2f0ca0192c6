"""Poll strategies. Importing the package registers them."""

import madsfw.poll.coordinate
import madsfw.poll.ortho  # noqa: F401
