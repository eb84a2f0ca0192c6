import numpy as np

from madsfw.definition.outputs import Outputs


def test_each_kind_has_its_columns():
    outputs = Outputs(objectives=2, inequalities=3, equalities=1)
    row = np.arange(outputs.size) - 6.0
    assert (row[outputs.f], row[outputs.c].tolist()) == (-6, [-4, -3, -2])
    assert row[outputs.ceq].tolist() == row[outputs.is_equality].tolist() == [-1]
    assert outputs.excess(row, 0.25).tolist() == [-4, -3, -2, 0.75]
    assert outputs.constraint_names() == ["c1", "c2", "c3", "ceq1"]
