"""The names under which the columns of an outbreak's cases and of a coverage table may come."""

from collections.abc import Iterable

from bayesero.tables.values.text import words

# Where a table has one of these, the looser names below are not looked at.
USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "birth_date": ("date_of_birth", "dob", "birth", "born", "date_de_naissance", "fecha_de_nacimiento"),
    "onset_date": ("onset", "date_of_onset", "date_onset", "rash_onset", "rash_date", "symptom_onset"),
    "vaccinated": ("vaccination_status", "vaccine_status", "vaccination", "immunised", "immunized"),
    "vaccination_date": (
        *("date_of_vaccination", "vaccine_date", "date_vaccinated", "dose_date", "date_of_last_dose"),
    ),
    "doses": (),
    "vaccinated_cases": ("cases_vaccinated", "vaccinated"),
    "unvaccinated_cases": ("cases_unvaccinated", "unvaccinated"),
    "unknown_cases": ("status_unknown",),
    "birth_from": ("born_from", "birth_date_from", "birth_start", "dob_from", "cohort_from", "cohort_start"),
    "birth_to": ("born_to", "birth_date_to", "birth_end", "dob_to", "cohort_to", "cohort_end"),
    "coverage": ("vaccination_coverage", "vaccine_coverage"),
    "survey_age": tuple(
        name + unit
        for name in ("survey_age", "age_at_survey", "age_surveyed")
        for unit in ("", "_years", "_months")
    ),
    "survey_n": ("surveyed", "sample_size", "survey_size", "n_surveyed"),
}

_SURVEY_AGES = (
    "age at survey|âge à l'enquête|âge lors de l'enquête|edad en la encuesta|edad al momento de la encuesta|"
    "idade no inquérito|idade na pesquisa|alter bei erhebung|alter bei befragung|erhebungsalter"
)
_UNITS = ("", "years", "months", "ans", "mois", "años", "meses", "jahre", "monate", "jahren", "monaten")
# In English, French, Spanish, Portuguese and German. Neither the order of words nor particles matter.
_OTHER_NAMES = {
    "birth_date": "date of birth|date de naissance|naissance|ddn|fecha de nacimiento|nacimiento|fecha nac|"
    "data de nascimento|nascimento|data nasc|dt nasc|geburtsdatum|geburtstag|geboren|geb datum",
    "onset_date": "date of onset|date of rash onset|date of symptom onset|onset of symptoms|onset of rash|"
    "date of onset of symptoms|date of illness onset|date of rash|date de début|date de début des symptômes|"
    "date de début des signes|début des symptômes|date de début de la maladie|date d'éruption|"
    "date de début de l'éruption|date d'apparition des symptômes|fecha de inicio|inicio de síntomas|"
    "fecha de inicio de síntomas|fecha de inicio del exantema|fecha de exantema|data de início|"
    "data de início dos sintomas|início dos sintomas|data dos primeiros sintomas|data do exantema|"
    "data de início do exantema|dt sin pri|erkrankungsbeginn|erkrankungsdatum|symptombeginn|"
    "krankheitsbeginn|exanthembeginn",
    "vaccinated": "immunisation status|immunization status|vaccination history|vacciné|vaccinée|vacciné(e)|"
    "statut vaccinal|état vaccinal|vacunado|vacunada|vacunado/a|vacunación|estado vacunal|"
    "estado de vacunación|antecedente vacunal|vacinado|vacinada|vacinado(a)|vacinação|situação vacinal|"
    "estado vacinal|status vacinal|geimpft|impfstatus|impfung",
    "vaccinated_cases": "vaccinated cases|n vaccinated|cas vaccinés|vaccinés|casos vacunados|vacunados|"
    "casos vacinados|vacinados|geimpfte fälle|fälle geimpft|geimpfte|geimpft",
    "unvaccinated_cases": "unvaccinated cases|n unvaccinated|not vaccinated|cases not vaccinated|"
    "cas non vaccinés|non vaccinés|casos no vacunados|no vacunados|sin vacunar|casos não vacinados|"
    "não vacinados|ungeimpfte fälle|fälle ungeimpft|ungeimpfte|ungeimpft|nicht geimpft|nicht geimpfte fälle",
    "unknown_cases": "unknown|unknown cases|unknown status|unknown vaccination status|inconnu|inconnus|"
    "cas inconnus|statut inconnu|statut vaccinal inconnu|desconocido|desconocidos|casos desconocidos|"
    "estado desconocido|desconhecido|desconhecidos|casos desconhecidos|ignorado|ignorados|unbekannt|"
    "status unbekannt|impfstatus unbekannt",
    "birth_from": "naissance début|né du|nés du|nés à partir du|cohorte début|nacimiento desde|nacidos desde|"
    "nacimiento inicio|cohorte desde|cohorte inicio|nascimento desde|nascidos de|nascidos desde|"
    "nascimento início|coorte início|geboren von|geboren ab|geburt von|geburtsdatum von|geburtsjahr von|"
    "jahrgang von|kohorte von",
    "birth_to": "naissance fin|né au|nés au|nés jusqu'au|cohorte fin|nacimiento hasta|nacidos hasta|"
    "nacimiento fin|cohorte hasta|nascimento até|nascidos até|nascimento fim|coorte fim|geboren bis|"
    "geburt bis|geburtsdatum bis|geburtsjahr bis|jahrgang bis|kohorte bis",
    "coverage": "immunisation coverage|immunization coverage|couverture|couverture vaccinale|cobertura|"
    "cobertura vacunal|cobertura de vacunación|cobertura vacinal|cobertura de vacinação|impfquote|impfrate|"
    "durchimpfung|durchimpfungsrate|impfabdeckung",
    "survey_age": "|".join(f"{name} {unit}" for name in _SURVEY_AGES.split("|") for unit in _UNITS),
    "survey_n": "enquêtés|nombre d'enquêtés|taille de l'échantillon|encuestados|tamaño de la muestra|"
    "entrevistados|inquiridos|tamanho da amostra|befragte|stichprobe|stichprobengröße|stichprobenumfang",
}
PARTICLES = frozenset(
    {"of", "at", "in", "the", "de", "d", "des", "l", "la", "los", "del", "en", "a", "da", "do", "dos", "der"}
)


def _essence(name: str) -> tuple[str, ...]:
    return tuple(sorted(word for word in words(name) if word not in {*PARTICLES, "%"}))


_ESSENCES = {role: set(map(_essence, names.split("|"))) for role, names in _OTHER_NAMES.items()}


def otherwise_named(role: str, headers: Iterable[str]) -> list[str]:
    """The headers that have one of the role's looser names."""
    return [header for header in headers if _essence(header) in _ESSENCES.get(role, ())]


# Words for a status, such as 'vacunado' and 'unknown', are also values, so they do not mark a header.
_ALSO_VALUES = ("vaccinated", "vaccinated_cases", "unvaccinated_cases", "unknown_cases")
_CASES = {"cases", "cas", "casos", "falle"}
HEADER_NAMES = (
    *(name for role, names in USUAL_NAMES.items() if role not in _ALSO_VALUES for name in (role, *names)),
    *(
        spelling
        for role, names in _OTHER_NAMES.items()
        for name in names.split("|")
        if role not in _ALSO_VALUES or _CASES.intersection(words(name))
        for spelling in (name, " ".join(word for word in words(name) if word not in PARTICLES))
    ),
    *("vaccination_status", "statut vaccinal", "estado vacunal", "situação vacinal", "impfstatus"),
    *("date de vaccination", "fecha de vacunación", "data de vacinação", "impfdatum"),
)
