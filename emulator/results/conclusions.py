"""What a run's comparisons of simulations come to, as figures and as sentences."""

import math
from collections.abc import Mapping
from itertools import permutations, product

import polars as pl

from emulator.measurements import OK, Measurement, Measurements, slot_of
from emulator.results.ranking import Ranking, rank
from emulator.results.schema import ASSUMPTIONS, BASELINE, QUANTILES, Figures, Replay, Summary
from emulator.results.statistics import figures_of
from emulator.results.summary import with_entries

_HOLDS, _VANISHES = 0.8, 0.1  # Shares of a gain that is kept.
_SAMPLE_TOLERANCE = 0.1
_NAMED_REVERSALS = 2
ByStrategy = Mapping[str, Figures]


def _figures(summary: Summary, measured: Measurements) -> ByStrategy:
    return {name: figures_of(m, summary.setting.ladder_mbps) for name, m in measured.items()}


def _loss(figures: Figures) -> float:
    """The median time or minus the QoE, so that less is better."""
    if figures.video is not None:
        return -(figures.video.qoe_mean or 0.0)
    return (figures.web and figures.web.ranked_ms("median")) or math.inf


def _gain(figures: ByStrategy, name: str) -> float | None:
    """Over the baseline. None without one, or where either's median is a failure."""
    gain = _loss(figures[BASELINE]) - _loss(figures[name]) if BASELINE in figures else math.nan
    return gain if math.isfinite(gain) else None


def _replay(before: ByStrategy, after: ByStrategy, name: str) -> Replay:
    played, had, has = after[name].played, _gain(before, name), _gain(after, name)
    assert played is not None
    kept = round(has / had, 6) if had and had > 0 and has is not None else None
    return Replay.model_validate(played.model_dump() | {"gain_kept": kept})


def _amount(summary: Summary, gain: float) -> str:
    return f"{gain:,.2f} in QoE" if summary.setting.kind == "video" else f"{gain:,.0f} ms"


def _level(figures: Figures) -> str:
    loss = _loss(figures)
    return f"scores {-loss:.2f}" if figures.video else f"takes {loss:,.0f} ms"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def main_strategy(summary: Summary, whole: Measurements) -> str | None:
    """The one whose gain is spoken of: MTLS, or else the best. None if there is no baseline."""
    others = [name for name in whole if summary.methods[name].method != BASELINE]
    if BASELINE not in whole or not others:
        return None
    if "mtls" in others:
        return "mtls"
    figures = _figures(summary, whole)
    return min(others, key=lambda name: _loss(figures[name]))


def with_sample_check(summary: Summary, whole: Measurements, sample: Measurements) -> Summary:
    """Say so if the same requests are much slower among the `whole` demand than on their own."""
    among, alone = _figures(summary, whole), _figures(summary, sample)
    gaps = []
    for name, key in product(alone, QUANTILES):
        loaded, light = among[name].web, alone[name].web
        loaded_ms, light_ms = (f.ranked_ms(key) if f else None for f in (loaded, light))
        if loaded_ms and light_ms and loaded_ms > (1 + _SAMPLE_TOLERANCE) * light_ms:
            gaps.append((key == "median", loaded_ms / light_ms, name, key, light_ms, loaded_ms))
    if not gaps:
        return summary
    _, _, name, key, light_ms, loaded_ms = max(gaps)
    slower = f"{loaded_ms:,.0f} ms" if loaded_ms < math.inf else "a failure"
    text = (
        f"The sample leaves out load that matters. Under {name}, the {key} of its requests is "
        f"{light_ms:,.0f} ms on their own, and {slower} among the whole demand. So methods are "
        "compared on the simulated whole demand."
    )
    return summary.but(conclusions=summary.conclusions.but(sample=text))


def with_gain_causes(
    summary: Summary, name: str, limited: Measurements, unlimited: Measurements, sampled: bool
) -> Summary:
    """Say how much of a strategy's gain comes from the limits on origins and servers."""
    before, after = _figures(summary, limited), _figures(summary, unlimited)
    summary = with_entries(
        summary, {n: {"without_limits": _replay(before, after, n)} for n in after}
    )
    had, has, setting = _gain(before, name), _gain(after, name), summary.setting
    if not had or had < 0 or has is None:
        return summary
    limits = {
        "the origin's cap": setting.origin_cap_bps,
        "the servers' limit": setting.server_capacity_bps,
    }
    causes = [f"{what} of {bps / 1e6:.3g} Mbit/s" for what, bps in limits.items() if bps]
    share = min(max(1 - has / had, 0), 1)
    text = (
        f"Of {name}'s gain of {_amount(summary, had)} over {BASELINE}, {share:.0%} is due to "
        f"{_listed(causes)}, and {1 - share:.0%} to shorter paths. Without such limits, {BASELINE} "
        f"{_level(after[BASELINE])} and {name} {_level(after[name])} "
        f"(simulated{', on a sample' * sampled})."
    )
    return summary.but(conclusions=summary.conclusions.but(gain=text))


def with_sensitivity(
    summary: Summary, whole: Measurements, replays: Mapping[str, Measurements]
) -> Summary:
    """Add each replay's figures, and say whether the gain and the ranking hold."""
    base = _figures(summary, whole)
    varied = {key: _figures(summary, measured) for key, measured in replays.items()}
    figures = {n: {key: _replay(base, after, n) for key, after in varied.items()} for n in base}
    summary = with_entries(summary, {name: {"sensitivity": figures[name]} for name in base})

    sentences = []
    if (name := main_strategy(summary, whole)) is None:
        sentences.append(f"To see whether a gain holds, compare {BASELINE} with another method.")
    else:
        sentences.append(_gain_sentence(summary, name, _gain(base, name), figures[name]))
    if len(base) > 1:
        rankings = {key: _ranking(summary, measured) for key, measured in replays.items()}
        sentences.append(_ranking_sentence(_ranking(summary, whole), rankings))
    return summary.but(conclusions=summary.conclusions.but(sensitivity=" ".join(sentences)))


def _gain_sentence(
    summary: Summary, name: str, gain: float | None, replays: dict[str, Replay]
) -> str:
    if gain is None or gain <= 0:
        return f"{name} has no gain over {BASELINE} that can be put in figures."
    kept = {ASSUMPTIONS[key]: replay.gain_kept for key, replay in replays.items()}
    shares = [
        f"{'an unknown part' if share is None else f'{max(share, 0):.0%}'} with {words}"
        for words, share in kept.items()
    ]
    least = min(share or 0 for share in kept.values())
    verdict = (
        "holds" if least >= _HOLDS else "holds in part" if least > _VANISHES else "does not hold"
    )
    return (
        f"The gain {verdict}: of its {_amount(summary, gain)} over {BASELINE}, {name} keeps "
        f"{_listed(shares)}."
    )


def _ranking(summary: Summary, measured: Measurements) -> Ranking:
    def rows(measurement: Measurement) -> pl.DataFrame:
        slot = slot_of("start_s", summary.setting.slot_s, summary.setting.slots)
        if summary.setting.kind == "video":
            return measurement.requests.select("qoe", session="arrival", ok=OK)
        return measurement.requests.select(
            request="arrival", slot=slot, total_ms=1e3 * pl.col("total_s"), ok=OK
        )

    return rank(summary.setting.kind, {name: rows(m) for name, m in measured.items()})


def _ranking_sentence(base: Ranking, rankings: Mapping[str, Ranking]) -> str:
    """Only an order that is certain both ways counts as reversed."""
    ordered = [(a, b) for a, b in permutations(base.estimates, 2) if base.is_beaten(b, a)]
    changes = []
    for key, ranking in rankings.items():
        if turned := [f"{b} overtakes {a}" for a, b in ordered if ranking.is_beaten(a, b)]:
            more = len(turned) - _NAMED_REVERSALS
            rest = [f"{more} more pairs change places"] * (more > 1)
            named = turned[:_NAMED_REVERSALS] if rest else turned
            changes.append(f"with {ASSUMPTIONS[key]}, {_listed(named + rest)}")
    if changes:
        return f"The ranking does not hold: {'; '.join(changes)}."
    if not ordered:
        return "No method is certainly better than another, so there is no ranking to hold."
    return "The ranking holds: no method overtakes one that was certainly better."
