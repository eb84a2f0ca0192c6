import random
import tracemalloc

import numpy as np
import pytest

from madsfw.evaluation.outputs.log_tables import Column, NotFoundError

SPICE = """Circuit: test
No. of Data Rows : 4
                              DC transfer characteristic  Thu Dec 24
--------------------------------------------------
Index   v-sweep         v(a)            i(v1)
--------------------------------------------------
0\t0.000000e+00\t1.000000e-01\t-1.00000e-03\t
1\t1.000000e+00\t2.000000e-01\t-2.00000e-03\t
\f
Index   v-sweep         v(a)            i(v1)
--------------------------------------------------
2\t2.000000e+00\t3.000000e-01\t-3.00000e-03\t

Total analysis time (seconds) = 0.001
"""
STRESSES = """
 stresses (elem, integ.pnt.,sxx,syy) for set A and time  0.1000000E+01

         1   1  1.500000E+02 -2.000000E+00
         1   2 -1.600000E+02-3.000000E+00

 displacements (vx,vy) for set TIP and time  0.1000000E+01

       212  1.000000E-03 -6.000000E-01

 stresses (elem, integ.pnt.,sxx,syy) for set A and time  0.2000000E+01

         1   1  3.000000D+02 -4.000000E+00
"""


@pytest.mark.parametrize(
    ("log", "options", "expected"),
    [
        (SPICE, {"column": "v(a)"}, [0.1, 0.2, 0.3]),
        (SPICE, {"column": 4}, [-1e-3, -2e-3, -3e-3]),
        (STRESSES, {"after": "stresses", "column": 3}, [150, -160, 300]),
        (STRESSES, {"after": "stresses", "column": 4, "block": 1}, [-2, -3]),
        (STRESSES, {"after": "stresses", "column": 3, "block": -1}, [300]),
        (STRESSES, {"after": "displacements", "column": 3}, [-0.6]),
        ("t,y\r\n0,1\r\n1,2\r\n", {"column": "y"}, [1, 2]),
        ("| Node | p [m] |\n|---|---|\n| J1 | 30.5 |\n| J2 | 31 |\n", {"column": "p"}, [30.5, 31]),
        ("  CD   CDp\n 0.1  0.2\n ****  0.4\n", {"column": "CD"}, [0.1, np.nan]),
    ],
)
def test_a_column_is_found(log, options, expected):
    np.testing.assert_equal(Column(options).find(log), expected)


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        (SPICE, {"column": "v(b)"}, "no table has"),
        (STRESSES, {"after": "strains", "column": 3}, "nothing heads"),
        (STRESSES, {"after": "stresses", "column": 3, "block": 3}, "only 2 blocks"),
        ("a b c\n1 2 3\n4 5", {"column": "a"}, "has 2 cells"),
    ],
)
def test_a_column_that_is_not_there_is_not_guessed(log, options, cause):
    with pytest.raises(NotFoundError, match=cause):
        Column(options).find(log)


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_log_gives_numbers_or_a_reason(seed):
    rng, found = random.Random(seed), 0
    for _ in range(1500):
        log = list(rng.choice([SPICE, STRESSES, "a;b\n1,5;2\n3;4\n", "|a|b|\n|1|2|\n"]))
        for _ in range(rng.randrange(6)):
            place = rng.randrange(len(log))
            log[place : place + rng.randrange(9)] = rng.choice(
                [*'\n\t\0|;,"#*=- e.²', "nan", "  9"]
            )
        options = {"column": rng.choice([1, 2, 4, "v(a)", "a", "b"])}
        options |= rng.choice([{}, {}, {"after": "stresses"}, {"block": 2}])
        try:
            column = Column(options).find("".join(log))
        except NotFoundError:
            continue
        assert column.dtype == float
        assert 0 < len(column) <= log.count("\n") + 1
        found += 1
    assert found > 200


def test_only_the_column_is_kept_in_memory():
    log = "stresses\n" + "  1  1.500000E+02 -2.000000E+00  3.000000E+00\n" * 20_000
    tracemalloc.start()
    column = Column({"after": "stresses", "column": 2}).find(log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(column) == 20_000
    assert peak < len(log)
