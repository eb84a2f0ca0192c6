#!/bin/sh
# Two searches on two problems, with two seeds each, and a report. Needs the extra `plot`.
# Run it again, and it goes on from where it was.
set -e
madsfw -m problem=hs83,snake search=none,ensemble_sp3 seed=1,2 \
    max_evals=25 progress=false run_dir=sweep
python -m madsfw.report sweep
