"""Numbers as the reports print them."""

import math
from collections.abc import Iterable, Sequence


def significant(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return ""
    text = f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value + 0.0:.{digits}g}"
    return "−" + text[1:] if text.startswith("-") else text


def difference_interval(estimate: float, low: float, high: float) -> str:
    """'+0.21 (−0.12 to +0.55)': all three to the places that the interval's width calls for."""
    if math.isnan(estimate):
        return ""
    bounded = math.isfinite(high - low)
    size = (high - low) / 2 if bounded and high > low else abs(estimate) or 1
    places = min(max(1 - math.floor(math.log10(size)), 0), 12)
    texts = [f"{value:+,.{places}f}".replace("-", "−") for value in (estimate, low, high)]
    return "{} ({} to {})".format(*texts) if bounded else f"{texts[0]} (no interval)"


def compact(values: Iterable[float], digits: int = 5) -> list[float | None]:
    """Short in JSON, which has no NaN."""
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]


def p_text(value: float) -> str:
    """A p-value that rounding never moves across 0.05, or to zero."""
    if math.isnan(value):
        return ""
    if value < 1e-15:
        return "< 1e-15"
    return next(
        text
        for digits in range(3, 18)
        if (float(text := f"{value:.{digits}g}") <= 0.05) == (value <= 0.05)
    )


def p_claim(name: str, value: float, at_floor: bool = False) -> str:
    """'p = 0.02', or 'p ≤ 0.001' for one that the permutations could not make any smaller."""
    text = p_cell(value, at_floor)
    return f"{name} {text}" if text.startswith(("<", "≤")) else f"{name} = {text}"


def p_cell(value: float, at_floor: bool = False) -> str:
    # Above 0.05, "≤" would hint at a finding that the study cannot make.
    if not (at_floor and value <= 0.05):
        return p_text(value)
    # A bound is rounded up, so that it stays true.
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"≤ {p_text(min(math.ceil(round(value / step, 6)) * step, 0.05))}"


def percent(value: float) -> str:
    """Only the whole is 100%."""
    text = significant(round(100 * value, 10), 3 if abs(value) >= 0.1 else 2)
    return "> 99.9%" if text == "100" and 0 < value < 1 - 1e-9 else f"{text}%"


def points(change: float) -> str:
    """A change in percentage points. A % sign would be read as a relative change."""
    return ("+" if change > 1e-12 else "") + percent(change).removesuffix("%")


def fold(log2: float) -> str:
    """×4 for a rise and ÷4 for a fall. A change of under half a percent has no direction."""
    if abs(log2) < 1e-9:
        return "1"
    factor = 2 ** min(abs(log2), 60)
    size = f"{factor:.2f}" if factor < 1.5 else significant(float(f"{factor:.2g}"), 2)
    return size if size == "1.00" else ("×" if log2 > 0 else "÷") + size


def _bound(least: float, way: str, other_way: str) -> str:
    """A change of `least` or more one way, in words: '÷8 or lower' could be read either way."""
    if fold(least).startswith("1"):
        return f"no {other_way}"
    size = f"{fold(least)[1:]}-fold"
    return f"at least {size} {way}" if least > 0 else f"at most {size} {other_way}"


def fold_interval(estimate: float, low: float, high: float) -> str:
    """Log2 changes as a factor with its interval, which is put in words if an end is open."""
    if math.isnan(low) or math.isnan(high):
        return ""
    if math.isinf(low) and math.isinf(high):
        interval = "no bound"
    elif math.isinf(high):
        interval = _bound(low, "higher", "lower")
    elif math.isinf(low):
        interval = _bound(-high, "lower", "higher")
    else:
        interval = f"{fold(low)} to {fold(high)}"
    return f"{fold(estimate)} ({interval})" if math.isfinite(estimate) else interval


def effect_parts(effect: Sequence[float]) -> list[str]:
    """A share of variation and its interval. Less than chance would explain is shown as none."""
    return [percent(max(value, 0)) for value in effect]


def effect_interval(effect: Sequence[float]) -> str:
    """An estimate of nothing would hide how much the interval allows."""
    estimate, low, high = effect_parts(effect)
    return f"{estimate} ({low} to {high})" if effect[0] > 0 else f"up to {high}"
