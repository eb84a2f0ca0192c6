import numpy as np
import pytest

from madsfw.mads.sampling import as_generator, latin_hypercube


@pytest.mark.filterwarnings("error")
def test_a_seed_gives_one_design_on_every_python_and_no_warning():
    design = latin_hypercube(np.zeros(2), np.ones(2), 3, np.random.default_rng(0))
    np.testing.assert_allclose(
        design, [[0.75956, 0.647563], [0.336009, 0.944945], [0.297107, 0.019376]], atol=1e-6
    )


def test_the_generator_for_pydoe3_draws_what_pydoe2_does():
    stream, generator = np.random.RandomState(5), as_generator(np.random.RandomState(5))
    np.testing.assert_array_equal(generator.random((40, 3)), stream.rand(40, 3))
    np.testing.assert_array_equal(generator.permutation(40), stream.permutation(40))
