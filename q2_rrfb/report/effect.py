"""The effect size in words, which always say of what variation it is a share."""

from ..analysis.text import counted, in_words
from .notation import effect_parts, percent
from .section import Section


def _count(section: Section, noun: str) -> str:
    about = section.about
    total = {"sample": about["n"], "subject": about["subjects"], "cluster": about["clusters"]}
    return counted(total[noun], noun)


def sizes(section: Section) -> str:
    """'80 samples from 40 subjects'"""
    noun, samples = section.about["independent_noun"], _count(section, "sample")
    return samples if noun == "sample" else f"{samples} from {_count(section, noun)}"


def _set_aside(section: Section) -> list[str]:
    about = section.about
    kinds = {
        "both main effects": section.info["interaction"],
        "the strata": about["stratified"],
        "the covariates": about["covariates"],
    }
    return [name for name, used in kinds.items() if used]


def whole(section: Section, with_count: bool = True) -> str:
    """'the variation among the means of 12 clusters'"""
    within = section.about["within"]
    if within is None:
        return "the variation left by the design"
    noun = within or section.about["independent_noun"]
    where = "within" if within else "among" if noun == "sample" else "among the means of"
    units = _count(section, noun) if with_count else f"{noun}s"
    return f"the {'remaining ' if _set_aside(section) else ''}variation {where} {units}"


def wholes(sections: list[Section]) -> str:
    return ", or of ".join(dict.fromkeys(whole(section, False) for section in sections))


def is_clear(section: Section) -> bool:
    """Whether the interval leaves out zero."""
    return section.about["effect"][1] > 0


def _cause(section: Section) -> str:
    info = section.info
    return "the interaction" if info["interaction"] else f"'{info['predictor']['name']}'"


def clause(section: Section) -> str:
    return f"{_cause(section)} explained {percent(section.about['effect'][0])} of {whole(section)}"


def paragraph(section: Section) -> str:
    """Abundant taxa decide this measure, so a real difference can leave it at nothing."""
    _, low, high = effect_parts(section.about["effect"])
    text = f"{clause(section)} (95% interval {low} to {high})"
    if section.about["effect"][0] <= 0:
        text = (
            f"{_cause(section)} may explain up to {high} of {whole(section)} (the upper end of "
            "the 95% interval)"
        )
    if aside := _set_aside(section):
        text += f", once {in_words(aside)} are allowed for"
    if section.omnibus.q_value <= 0.05 and not is_clear(section):
        text += (
            ". That is too rough to tell from none, but it does not weaken the test: abundant taxa "
            "decide this measure, while the test also weighs rare ones"
        )
    return f"{text[0].upper()}{text[1:]}."
