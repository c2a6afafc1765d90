"""What group labels suggest: which one changes are measured from, and their order in time."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..text import folded

_DAYS = {
    r"min|mins|minutes?": 1 / 1440,
    r"h|hrs?|hours?|hpi": 1 / 24,
    r"d|days?|dpi|pnd": 1.0,
    r"w|wks?|weeks?|wpi": 7.0,
    r"m|mo|mos|mths?|months?": 30.4,
    r"y|yrs?|years?": 365.25,
}
_COUNTER = r"t|tp|v|visit|time|time ?point|session|cycle|follow ?up|fu|post"
_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth"]
_EVENT = (
    r"treatment|treat|tx|op|operative|surgery|intervention|test|dose|exposure|infection|abx|fmt"
)
# Words for a stage of a study, in order. Numbered visits fall between the start and the middle.
_STAGES = (
    r"screening|run in",
    rf"pre|before|prior|pre({_EVENT}|natal|partum)",
    r"base ?line|bl|basal|start|initial|enrol+ment|admission|birth|early",
    None,
    r"during|mid|middle|midpoint|interim",
    rf"post|after|post({_EVENT}|natal|partum)|late|discharge",
    r"end|endpoint|endline|final|last",
    r"follow ?up|wash ?out|recovery",
)
_BEFORE, _START, _NUMBERED = 1, 2, _STAGES.index(None)
_CONTROL = re.compile(
    r"\b(controls?|ctrl|ctl|con|hc|healthy|normal|placebo|sham|vehicle|untreated|naive|naïve"
    r"|wild ?type|wt|base ?line|unexposed|uninfected|unaffected|unamended|ambient|mock)\b"
    rf"|^(pre|before)( ?({_EVENT}))?$"
)
# A laboratory's controls. Only its own words may stand beside 'negative control', since
# 'HIV-negative controls' are people.
_STEP = (
    r"(dna |rna )?(extraction|extract|ext|isolation)|pcr|kit|reagents?|library|lib|sequencing|seq"
    r"|lab|laboratory|technical|process|sampling|swab|no dna|contamination"
)
_SIGN, _CHECK = r"neg|negative|pos|positive|ve", r"controls?|ctrls?|ctl|cntrl|cont?"
_LABORATORY = re.compile(
    r".*\b((?<!left )blanks?|ntcs?|(no|non) template|kitome|zymo\w*|atcc msa|(nuclease|dna) free"
    r"|mock ?(communit(y|ies)|comm?|dna|standard|even|staggered)|community standard)\b.*"
    rf"|(({_STEP}|water|buffer) )*(({_SIGN}) ?({_CHECK})|({_CHECK}) ?({_SIGN}|mock|{_STEP})"
    rf"|({_STEP}) ?({_CHECK}|{_SIGN}|water|mock))( ({_STEP}|water|buffer|mock|samples?|plate|run"
    r"|batch|-?\d+|[a-z]))*"
)
# These name treatments and habitats too, as in 'mock' beside 'infected'.
_PERHAPS_LABORATORY = re.compile(
    r"((sterile )?(water|h ?2 ?o|pbs|buffer)|mocks?|empty|neg|negative|nc)"
    rf"( ({_CHECK}))?( -?\d+)?"
)
_SMALL_GROUP = 0.4  # of the largest
_ABSENCE = re.compile(
    r"no|none|false|absent|never( .*)?|(.* )?neg(ative)?|(no|non|not|without) .*|lean|chow|standard"
    r"|asymptomatic|inactive"
)
_OPPOSITES = {"n": "y", "low": "high", "-": "+"}


class _Time(NamedTuple):
    stage: int
    number: float  # in days if `in_days`, otherwise as written
    in_days: bool = False


@functools.lru_cache(maxsize=1 << 14)
def words_of(label: str) -> str:
    """Folded, with spaces between the words of 'PreDiet', 'pre1' and 'pre-diet', but not in -1.5."""
    label = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", label)
    return " ".join(re.sub(r"-(?!\d)|\.(?!\d)|[()/,:]", " ", folded(label)).split())


def _stage(words: str) -> int | None:
    found = (i for i, each in enumerate(_STAGES) if each and re.search(rf"\b({each})\b", words))
    return next(found, None)


def _time(words: str, hyphens_join: bool) -> _Time | None:
    if hyphens_join:
        words = re.sub(r"(?<=[a-z])-", " ", words)
    stage = _stage(words)
    numbers = re.findall(r"-?\d+(?:\.\d+)?", words)
    rest = re.sub(r"-?\d+(\.\d+)?(st|nd|rd|th)?", " ", words).split()
    numbers += [str(_ORDINALS.index(word) + 1) for word in rest if word in _ORDINALS]
    if len(numbers) != 1:
        return None if numbers or stage is None else _Time(stage, 0.0)
    number = float(numbers[0])
    for unit, days in _DAYS.items():
        if any(re.fullmatch(unit, word) for word in rest):
            before = stage is not None and stage <= _BEFORE
            return _Time(_NUMBERED, -abs(number) * days if before else number * days, True)
    if stage is not None:
        return _Time(stage, number)
    rest = [word for word in rest if word not in _ORDINALS]
    return _Time(_NUMBERED, number) if re.fullmatch(f"({_COUNTER})?", " ".join(rest)) else None


def _times(levels: Sequence[str]) -> list[tuple[int, float]] | None:
    """A sort key for each level, if all are visits."""
    words = [words_of(level) for level in levels]
    if not any(re.search("[a-z]", each) for each in words):
        return None
    # 'day-7' is a week before the start only if other days are written without the hyphen.
    hyphens_join = all(re.search(r"[a-z]-\d", each) for each in words if re.search(r"\d", each))
    times = [time for each in words if (time := _time(each, hyphens_join))]
    numbered = [time for time in times if time.stage == _NUMBERED and time.number]
    # Visit 2 and week 2 are not on one scale.
    if len(times) < len(levels) or len({time.in_days for time in numbered}) > 1:
        return None
    keys = [
        (_BEFORE if time.stage == _NUMBERED and time.number < 0 else time.stage, time.number)
        for time in times
    ]
    return keys if len(set(keys)) == len(keys) else None


def time_order(levels: Sequence[str]) -> list[str] | None:
    """The levels from first to last, if all are visits."""
    times = _times(levels)
    return (
        None if times is None else [level for _, level in sorted(zip(times, levels, strict=True))]
    )


def _start(levels: Sequence[str], times: list[tuple[int, float]]) -> str:
    """The baseline or time zero, even if some visits came before it; or else the first."""
    starts = [time for time in times if time[0] == _START or time == (_NUMBERED, 0)]
    return levels[times.index(min(starts or times))]


def _negates_another(level: str, levels: Sequence[str]) -> bool:
    """As 'nonsmoker' does beside 'smoker', and 'HIV-' beside 'HIV+'."""
    own, others = folded(level), {folded(each) for each in levels}
    meanings = {own.removeprefix("non"), re.sub(r"^un(?=.+ed$)", "", own)}
    meanings |= {re.sub(r"[ -]?free$", "", own), re.sub(r"-$", "+", own)}
    meanings.add(" ".join(_OPPOSITES.get(word, word) for word in own.split()))
    return bool((meanings - {own}) & others)


def is_laboratory_control(label: str) -> bool:
    """Whether it names blanks, negative or positive controls, or a mock community."""
    return bool(_LABORATORY.fullmatch(words_of(label).lstrip("+")))


def laboratory_controls(labels: Iterable[str]) -> list[str]:
    """Those among the samples' `labels`. A doubtful name counts for a small group."""
    sizes = Counter(labels)
    small = _SMALL_GROUP * max(sizes.values())
    opposed = any(re.search(r"infect|inocul|^positive$", words_of(label)) for label in sizes)
    return sorted(
        label
        for label, size in sizes.items()
        if is_laboratory_control(label)
        or (size <= small and not opposed and _PERHAPS_LABORATORY.fullmatch(words_of(label)))
    )


def likely_reference(levels: Sequence[str]) -> str | None:
    """The level that changes are usually measured from, if the labels point to just one."""
    if len(levels) < 2:
        return None
    if times := _times(levels):
        return _start(levels, times)
    groups = [level for level in levels if not is_laboratory_control(level)]
    controls = [level for level in groups if _CONTROL.search(words_of(level))]
    # 'Not healthy' is no control.
    controls = [level for level in controls if not re.match(r"no[nt] ", words_of(level))]
    found = controls or [
        level
        for level in groups
        if _ABSENCE.fullmatch(words_of(level)) or _negates_another(level, groups)
    ]
    return found[0] if len(found) == 1 else None
