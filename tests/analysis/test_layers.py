"""Expected values are worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codetta.profiles import rescale_covariance, rescale_kernel, smooth, to_layers

pytestmark = pytest.mark.filterwarnings("error")

nan = np.nan
KERNEL = [[0.5, 0.25, 0], [0.125, 0.5, 0.25], [0, 0.25, 0.75]]
PRIOR = [10, 20, 40]
both_methods = pytest.mark.parametrize("method", ["mean", "spline"])
both_forms = pytest.mark.parametrize("relative", [False, True])
generators = st.integers(0, 2**32).map(np.random.default_rng)


def same(result, expected):
    assert (result.shape, result.dtype) == (np.shape(expected), np.float64)
    np.testing.assert_allclose(result.data, expected, rtol=1e-9)
    np.testing.assert_array_equal(result.mask, np.isnan(expected))


def padded(array, axes=1):
    """With one more level, masked over a number that must not matter."""
    width = [(0, 0)] * (np.ndim(array) - axes) + [(0, 1)] * axes
    array = np.pad(np.asarray(array, float), width, constant_values=999)
    return np.ma.masked_equal(array, 999)


class TestToLayers:
    def test_mean_averages_the_boundaries(self):
        # z * z is 0, 4 and 16 at the levels, so a straight line gives 2 at z = 1 and 10 at z = 3.
        same(to_layers([0, 2, 4], [0, 4, 16], [[3, 4], [1, 3], [0, 1]], "mean"), [13, 6, 1])

    def test_spline_integrates(self):
        # The mean of z ** 3 from a to b is (b ** 4 - a ** 4) / 4 / (b - a).
        z = np.array([0, 0.5, 2, 3.5, 4])
        same(to_layers(z, z**3, [[3, 4], [1, 3], [0, 1], [3, 3]], "spline"), [43.75, 10, 0.25, 27])

    @both_methods
    def test_nothing_is_extrapolated(self, method):
        bounds = [[0, 2], [0.999, 2], [1, 3], [2, 3.001], [5, 6], [nan, 2]]
        same(to_layers([0, 1, 3, 6], [nan, 10, 30, np.inf], bounds, method), [nan, nan, 20, nan, nan, nan])

    @both_methods
    def test_single_precision_does_not_lose_an_edge_layer(self, method):
        same(to_layers([10.2, 12.1], [1, 3], np.float32([[10.2, 12.1]]), method), [2])

    @both_methods
    def test_gaps_are_bridged_up_to_max_gap(self, method):
        z, values, bounds = range(7), [0, 1, 2, nan, nan, 5, 6], [[0, 2], [1, 3], [3, 4], [1, 6], [5, 6]]
        same(to_layers(z, values, bounds, method), [1, 2, 3.5, 3.5, 5.5])
        same(to_layers(z, values, bounds, method, max_gap=2), [1, nan, nan, nan, 5.5])

    @both_methods
    def test_repeated_levels_are_averaged(self, method):
        same(to_layers([0, 2, 2], [0, 3, 5], [[0, 2]], method), [2])

    @both_methods
    @pytest.mark.parametrize("values", [[], [1], [nan, nan]])
    def test_too_few_levels(self, values, method):
        same(to_layers(range(len(values)), values, [[0, 1]], method), [nan])

    @both_methods
    def test_many(self, method):
        bounds = np.ma.masked_equal([[[0, 2], [2, 4]], [[1, 2], [9, 9]]], 9)
        same(to_layers([0, 4], [0, 8], bounds, method), [[2, 6], [3, nan]])
        same(to_layers([0, 4], [[0, 8], [4, 0]], bounds[0], method), [[2, 6], [3, 1]])
        same(to_layers(padded([[0, 4], [4, 0]]), padded([[0, 8], [0, 8]]), bounds, method), [[2, 6], [5, nan]])
        same(to_layers([0, 4], np.empty((0, 2)), bounds[0], method), np.empty((0, 2)))

    @both_methods
    @given(rng=generators)
    def test_a_line_in_any_order_gives_its_midpoints(self, method, rng):
        z, bounds = rng.permutation(30) + rng.uniform(0, 0.5, 30), rng.uniform(1, 29, (6, 2))
        same(to_layers(z, 3 * z + 1, bounds, method), 3 * bounds.mean(axis=1) + 1)


class TestSmooth:
    def test_absolute(self):
        # The departures are 4, -8 and 8.
        same(smooth([14, 12, 48], PRIOR, KERNEL), [10 + 2 - 2, 20 + 0.5 - 4 + 2, 40 - 2 + 6])

    def test_relative(self):
        # The departures are 0.4, -0.4 and 0.2.
        same(smooth([14, 12, 48], PRIOR, KERNEL, relative=True), [10 * 1.1, 20 * 0.9, 40 * 1.05])

    @both_forms
    def test_padding_takes_no_part(self, relative):
        expected = [11, 18, 42, nan] if relative else [10, 18.5, 44, nan]
        for true in (padded([14, 12, 48]), [14, 12, 48, 5]):
            for prior in (padded(PRIOR), [*PRIOR, 0], [*PRIOR, 7]):
                same(smooth(true, prior, padded(KERNEL, 2), relative), expected)

    def test_a_gap_masks_the_levels_that_depend_on_it(self):
        # The last level has none of the first row's weight, 10 / 21.25 of the second's and 30 / 35 of the third's.
        true = [14, 12, nan]
        same(smooth(true, PRIOR, KERNEL), [10, nan, nan])
        same(smooth(true, PRIOR, KERNEL, max_missing=0.47), [10, nan, nan])
        same(smooth(true, PRIOR, KERNEL, max_missing=0.48), [10, 16.5, nan])
        same(smooth(true, PRIOR, KERNEL, max_missing=1), [10, 16.5, 38])

    def test_a_faint_tail_may_fall_in_a_gap_unless_that_is_forbidden(self):
        same(smooth([3, nan], [1, 1], [[1, 0.01], [0, 1]]), [3, nan])
        same(smooth([3, nan], [1, 1], [[1, 0.01], [0, 1]], max_missing=0), [nan, nan])

    def test_neither_signs_nor_a_zero_apriori_hide_a_gap(self):
        same(smooth([2, nan, nan], [1, 1, 1], [[1, 1, -1], [0, 1, 0], [0, 0, 1]]), [nan, nan, nan])
        same(smooth([14, 12, nan], [10, 20, 0], KERNEL), [10, nan, nan])

    def test_other_missing_values_are_never_filled_in(self):
        same(smooth([14, 12, 48], [10, 20, nan], KERNEL, max_missing=1), [10, nan, nan])
        same(smooth([14, 12, 48], [10, 20, 0], KERNEL, relative=True), [11, nan, nan])
        same(smooth([14, 12, 48], PRIOR, [KERNEL[0], [nan, 0.5, 0.25], KERNEL[2]]), [10, nan, 44])
        same(smooth([14, 12, 48], PRIOR, np.ma.masked_all((3, 3))), [nan, nan, nan])

    def test_many(self):
        same(smooth([[14, 12, 48], PRIOR], PRIOR, KERNEL), [[10, 18.5, 44], PRIOR])
        same(smooth([14, 12, 48], PRIOR, [KERNEL, np.eye(3)]), [[10, 18.5, 44], [14, 12, 48]])

    @given(generators)
    def test_every_quantity_gives_the_same_profile_and_mask(self, rng):
        true, prior, factor = rng.uniform(1, 9, (3, 4, 6))
        true[rng.random((4, 6)) < 0.2] = nan
        kernel = rng.normal(size=(4, 6, 6)) ** 5
        expected = smooth(true, prior, kernel).data
        same(smooth(true * factor, prior * factor, rescale_kernel(kernel, factor)), expected * factor)
        same(smooth(true, prior, rescale_kernel(kernel, 1 / prior), relative=True), expected)


class TestRescale:
    def test_kernel(self):
        same(rescale_kernel([[1, 2], [3, 4]], [2, 10]), [[1, 0.4], [15, 4]])

    def test_covariance(self):
        same(rescale_covariance([[1, 2], [2, 9]], [[2, 10], [1, nan]]), [[[4, 40], [40, 900]], [[1, nan], [nan, nan]]])

    def test_a_zero_factor_has_no_kernel(self):
        same(rescale_kernel([[1, 2], [3, 4]], [2, 0]), [[1, nan], [nan, nan]])

    def test_single_precision_does_not_overflow(self):
        same(rescale_covariance(np.float32([[4]]), np.float32([2**80])), [[2.0**162]])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: to_layers([0, 1], [0, 1], [[0, 1]], "cubic"), "'mean', 'spline' or 'pchip'"),
        (lambda: to_layers([0, 1], [0, 1], [0, 1]), "bounds must have"),
        (lambda: to_layers([0, 1], [0, 1], [[0, 1]], max_gap=nan), "max_gap"),
        (lambda: to_layers([0, 1], [5], [[0, 1]]), "same levels"),
        (lambda: smooth(PRIOR, PRIOR, PRIOR), "same levels"),
        (lambda: smooth(PRIOR, PRIOR, KERNEL[:2]), "same levels"),
        (lambda: smooth(PRIOR, PRIOR, KERNEL, max_missing=5), "between 0 and 1"),
        (lambda: smooth([PRIOR] * 2, PRIOR, [KERNEL] * 3), "same profiles"),
        (lambda: smooth([PRIOR] * 2, PRIOR, [[KERNEL]] * 2), "pair every profile"),
        (lambda: rescale_kernel([[KERNEL]] * 2, [PRIOR] * 2), "pair every profile"),
        (lambda: rescale_covariance(KERNEL, 2), "same levels"),
    ],
)
def test_mistakes_are_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
