import numpy as np
import polars as pl
import pytest
from scipy import stats

from emulator.report.html.cells import percent
from emulator.report.html.charts import CDF_POINTS, cdf
from emulator.report.html.palette import method_styles
from emulator.report.sections.servers import peak_mbps
from emulator.report.sections.video import handovers
from emulator.results import bootstrap
from emulator.results.ranking import fewest_samples, is_failure, rank


def rows(**columns):
    return pl.DataFrame(dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True)))


def downloads(times_ms, slots=12, ok=True):
    request = np.arange(len(times_ms))
    return rows(request=request, slot=request * slots // len(request), total_ms=times_ms, ok=ok)


def skies(random, count=600, slots=12):
    """Times whose level changes from slot to slot by far more than it varies within one."""
    return np.repeat(random.uniform(100, 400, slots), count // slots) + random.normal(0, 5, count)


@pytest.mark.parametrize("count", [1, 2, 7, 8, 64, 301])
def test_replicate_medians_equal_those_of_the_resamples_written_out(count):
    random = np.random.default_rng(count)
    values, block = random.integers(0, 40, count).astype(float), random.integers(0, 6, count)
    resamples = [np.repeat(values, drawn[block]) for drawn in bootstrap.block_draws(6)[:200]]
    expected = [np.median(sample) if len(sample) else np.nan for sample in resamples]
    np.testing.assert_array_equal(bootstrap.median_replicates(values, block, 6)[:200], expected)


def test_the_widened_interval_of_a_mean_is_students():
    values = stats.norm.ppf((np.arange(12) + 0.5) / 12)
    replicates = bootstrap.mean_replicates(values, np.arange(12), 12)
    expected = stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
    assert bootstrap.interval(replicates, 12) == pytest.approx(expected, rel=0.08)
    assert bootstrap.interval(replicates)[1] < 0.92 * expected[1]


def test_blocks_are_whole_slots_unless_there_are_few():
    request = np.arange(400)
    block, blocks = bootstrap.request_blocks(request**2 * 12 // 400**2)
    assert (blocks, block.tolist()) == (12, (request**2 * 12 // 400**2).tolist())
    block, blocks = bootstrap.request_blocks(np.zeros(400, int))
    assert (blocks, block.tolist()) == (20, (request // 20).tolist())


def test_identical_methods_tie():
    table = downloads(skies(np.random.default_rng(1)))
    assert rank("web", {"a": table, "b": table}).leaders == ["a", "b"]


def test_methods_that_differ_only_by_chance_nearly_always_tie():
    random = np.random.default_rng(2)
    verdicts = [
        rank("web", {strategy: downloads(skies(random)) for strategy in "ab"}) for _ in range(40)
    ]
    # Drawing single requests in place of slots would find a winner in most of these.
    assert sum(len(ranking.leaders) == 1 for ranking in verdicts) <= 5


def test_pairing_finds_a_gap_that_the_separate_intervals_hide():
    times_ms = skies(np.random.default_rng(3))
    ranking = rank("web", {"slow": downloads(times_ms + 4), "fast": downloads(times_ms)})
    assert ranking.leaders == ["fast"]
    assert ranking.behind("slow").interval == pytest.approx((4, 4))
    assert ranking.estimates["fast"].interval[1] > ranking.estimates["slow"].interval[0] + 50

    unpaired = rank("web", {"slow": downloads(times_ms[::-1] + 4), "fast": downloads(times_ms)})
    assert unpaired.leaders == ["fast", "slow"]


def test_a_run_cut_short_is_compared_on_the_requests_that_all_played():
    table = downloads(np.linspace(100, 900, 600))
    ranking = rank("web", {"whole": table, "cut": table[:300]})
    assert (ranking.paired, ranking.unpaired) == (300, 300)
    assert ranking.leaders == ["whole", "cut"]


def test_failures_rank_last_and_small_samples_get_no_verdict():
    times_ms = np.r_[np.full(50, 1.0), np.full(10, 200.0)]
    tables = {"some": downloads(times_ms, 1, times_ms > 1), "dead": downloads(times_ms, 1, False)}
    tables["few"] = downloads(times_ms[::-1], 1, times_ms <= 1)
    estimates = rank("web", tables).estimates
    assert list(estimates) == ["few", "some", "dead"] and estimates["few"].value == 1
    assert is_failure(estimates["some"].value)
    few = rank("web", {"a": downloads(np.full(3, 9.0)), "b": downloads(np.full(3, 99.0))})
    assert (few.best, few.leaders) == ("a", [])


def test_more_qoe_is_better():
    session, qoe = np.arange(200) // 5, np.random.default_rng(4).normal(5, 2, 200)
    tables = {
        name: rows(session=session, qoe=qoe + up, ok=True) for name, up in [("a", 0), ("b", 1)]
    }
    ranking = rank("video", tables)
    assert ranking.leaders == ["b"]
    assert ranking.behind("a").interval == pytest.approx((1, 1))


@pytest.mark.parametrize("quantile", [0.5, 0.95])
def test_a_percentile_needs_a_sample_whose_largest_value_bounds_it(quantile):
    count = fewest_samples(quantile)
    all_below = [stats.binom.pmf(n, n, quantile) for n in (count - 1, count)]
    assert all_below[0] > 0.025 >= all_below[1]


def test_a_thinned_curve_lies_on_the_true_one_and_stops_short_for_failures():
    trace = cdf("a", method_styles("a")["a"], np.arange(50_000, 0, -1), out_of=100_000)
    assert len(trace["x"]) <= CDF_POINTS + 1
    assert (trace["x"][0], trace["x"][-1], trace["y"][-1]) == (1, 50_000, 0.5)
    assert trace["y"][1:] == pytest.approx(np.array(trace["x"][1:]) / 100_000)


def test_peak_rate_of_overlapping_chunks():
    # 8 Mbit/s over seconds 0 to 10, and 16 Mbit/s over 8 to 9.
    chunks = rows(time_s=[0.0, 8.0], download_s=[10.0, 1.0], bytes=[10e6, 2e6])
    assert peak_mbps(chunks, window_s=1) == pytest.approx(24)
    assert peak_mbps(chunks, window_s=4) == pytest.approx(12)


def test_neither_a_new_session_nor_a_failure_is_a_handover():
    chunks = rows(
        session=[0, 0, 0, 1, 1], server_node=[4, 4, 5, 6, -1], ok=[True, True, True, True, False]
    )
    assert handovers(chunks) == [2]


def test_styles_are_distinct_and_do_not_depend_on_the_company():
    built_in = ["none", "greedy", "greedy-1.61", "local-search", "starfront", "pch", "mtols"]
    styles = method_styles([*built_in, "mtls", "mtls-lns", *"abcdefg"])
    assert len({style.colour for style in styles.values()}) == 16
    assert method_styles(["mine", "mtls"])["mtls"] == styles["mtls"]


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [0, 0.00004, 0.052, 0.74, 0.9996, 1]
    assert [*map(percent, shares)] == ["0%", "0.004%", "5.2%", "74%", "99.96%", "100%"]
