"""The names under which a survey's design comes, without case, accents, spaces or punctuation.

A ranking lists the names that are used unasked, the most fitting first.
"""

import re
from collections.abc import Collection, Sequence

from bayesero.tables.evidence.names import has_word
from bayesero.tables.values.headers import SYNONYMS, plain

type Ranking = Sequence[Collection[str]]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _labelled(units: str) -> frozenset[str]:
    """Each unit, and the names for its number or code."""
    ends = ("", "id", "no", "nr", "num", "number", "code", "name")
    starts = ("id", "no", "num", "numero", "numerode", "numerodela", "numerodo", "code", "cod", "codigo")
    return frozenset(
        name
        for unit in units.split()
        for name in (*(unit + end for end in ends), *(start + unit for start in (*starts, "survey")))
    )


# These may as well be a person's own weight.
BARE_WEIGHTS = _set("weight weights wt wgt wght poids peso pesos gewicht")
LISTED_WEIGHTS = frozenset(map(plain, ("weight", *SYNONYMS["weight"])))
_SURVEY_WEIGHTS = _set(
    "pweight pwt pond ponderation ponderations poidsdesondage poidssondage poidsdechantillonnage "
    "poidsechantillonnage poidsdenquete coefficientdeponderation ponderador ponderacion pesomuestral "
    "pesodemuestreo factordeexpansion factorexpansion factordeponderacion fexp expansionfactor ponderacao "
    "pesoamostral fatordeexpansao fatorexpansao fatordeponderacao gewichtung gewichtungsfaktor "
    "stichprobengewicht hochrechnungsfaktor"
) | {
    kind + weight
    for kind in _set("survey svy sample samp sampling design final person individual analysis probability")
    for weight in ("weight", "weights", "wt", "wgt")
}
IN_MILLIONTHS = _set("v005 mv005 hv005 hiv05")
_OF_BLOOD = _set("hiv05 wtmec2yr wtmec4yr wtmecprp")
_OF_INTERVIEW = _set("v005 mv005 wtint2yr wtint4yr wtintprp wmweight mnweight fsweight")
_OF_CHILD, _OF_HOUSEHOLD = _set("chweight"), _set("hv005 hhweight")
_OWN_WEIGHTS = (("weight",), LISTED_WEIGHTS, _SURVEY_WEIGHTS)
WEIGHTS_OF_SERA: Ranking = (*_OWN_WEIGHTS, _OF_BLOOD, _OF_CHILD, _OF_INTERVIEW, _OF_HOUSEHOLD, BARE_WEIGHTS)
WEIGHTS_OF_INTERVIEWS: Ranking = (
    *_OWN_WEIGHTS,
    *(_OF_CHILD, _OF_INTERVIEW, _OF_BLOOD, _OF_HOUSEHOLD, BARE_WEIGHTS),
)

_DHS_UNITS, _FIELD_UNITS = _set("v021 mv021 hv021 sdmvpsu"), _set("v001 mv001 hv001 hivclust hh1 uf1 wm1")
CLUSTERS: Ranking = (
    ("cluster",),
    _labelled("psu primarysamplingunit upm unidadprimariademuestreo unidadeprimariadeamostragem"),
    _DHS_UNITS,
    _labelled("cluster grappe conglomerado ea enumerationarea zonededenombrement setorcensitario klumpen"),
    _FIELD_UNITS,
)
# People in these are alike, but they may not be what was sampled first.
_PLACES = _labelled(
    "village school household hh community ecole menage zd aldea aldeia escuela escola comunidad "
    "comunidade hogar vivienda domicilio aglomerado upa dorf schule haushalt"
)
_DHS_STRATA = (_set("v022 mv022 hv022 sdmvstra"), _set("v023 mv023 hv023"))
STRATA: Ranking = (
    ("stratum",),
    _labelled("stratum strata samplingstratum samplestratum strate strates estrato estratos schicht"),
    *_DHS_STRATA,
)
# The names of DHS, MICS and NHANES, whose order is a convention and no guess.
CONVENTIONAL = frozenset().union(
    *(_OF_BLOOD, _OF_CHILD, _OF_INTERVIEW, _OF_HOUSEHOLD, _DHS_UNITS, _FIELD_UNITS, *_DHS_STRATA, {"psu"})
)

ROOT_EFFECT = "deft"
EFFECTS: Ranking = (
    ("designeffect",),
    _set("deff effetdeplan effetdegrappe efectodediseno efectodeldiseno efeitodedesenho designeffekt"),
    (ROOT_EFFECT,),
)

_WEIGHT_WORDS = BARE_WEIGHTS | _set("ponderation ponderacion ponderador ponderacao")
_OTHER_WEIGHTS = re.compile(r"wt(?:ss|ph|sa)\w+|wt\w+(?:yr|prp)|\w+(?<!birth|under)(?<!over|body)weight")
_OF_BODY = _set(
    "kg kgs kilo kilos kilograms g gr grams lb lbs pounds body birth age height z zscore loss gain corporel "
    "corporal naissance nacer nacimiento nascer nascimento"
)
_CLUSTER_WORDS = _set("cluster clusters clust clstr psu grappe conglomerado")
_OF_SIZE = _set("size n total mean count taille tamano tamanho")


def is_ranked(header: str, ranking: Ranking) -> bool:
    name = plain(header.replace("°", "o"))  # 'N° grappe' is its number, and 'n_clusters' is not
    return any(name in names for names in ranking)


def suggests_weight(header: str) -> bool:
    """Not if the name says that it is a body's, as weight_kg does."""
    worded = has_word(header, _WEIGHT_WORDS) or bool(_OTHER_WEIGHTS.fullmatch(plain(header)))
    return is_ranked(header, WEIGHTS_OF_SERA) or (worded and not has_word(header, _OF_BODY))


def suggests_cluster(header: str) -> bool:
    worded = has_word(header, _CLUSTER_WORDS) and not has_word(header, _OF_SIZE | _WEIGHT_WORDS)
    return is_ranked(header, [*CLUSTERS, _PLACES]) or worded


def names_place(header: str) -> bool:
    """Whether the name is surely a cluster's or a stratum's."""
    return is_ranked(header, CLUSTERS) or is_ranked(header, STRATA)


def names_design(header: str) -> bool:
    return names_place(header) or is_ranked(header, EFFECTS) or suggests_weight(header)
