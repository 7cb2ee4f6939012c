"""The words by which columns and labels are known, in English, French, Spanish, Portuguese and German.

All are in lower case without accents. A name of several words is written as one.
"""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


LINKS = _set("of the for in with de d du des la le l del da do dos das der die en em com con par por pro")
NUMBER = _set("n no nb nbr nbre num number numbers nombre numero nro nr anzahl zahl # ° o nº")
AMOUNT = NUMBER | _set(
    "count counts total totals totaux tot sum freq frequency frequence frecuencia frequencia haufigkeit "
    "effectif effectifs cantidad quantidade conteo contagem gesamt insgesamt"
)
PEOPLE = _set(
    "people persons individuals subjects participants children patients samples specimens sera personnes "
    "sujets enfants echantillons serums personas sujetos ninos muestras sueros pessoas criancas amostras "
    "soros personen kinder teilnehmer proben seren"
)
SHARE = _set(
    "% pct perc percent percentage per cent prop proportion share fraction rate pourcentage taux porcentaje "
    "proporcion tasa porcentagem percentagem percentual proporcao taxa prozent anteil"
)
ASSAY = _set("igg anti antibody antibodies ab elisa sero anticorps anticuerpos anticorpos antikorper")
UNITS = _set("iu miu ui mui ie u m ml l")
THOUSANDS = _set("thousand thousands 000 1000 millier milliers miles millares mil milhares tausend tsd")

ANTIGENS = {
    "measles": _set("measles rougeole sarampion sarampo masern"),
    "mumps": _set("mumps oreillons paperas parotiditis caxumba papeira parotidite"),
    "rubella": _set("rubella rubeole roteln roeteln"),  # 'rubeola' is measles in English
    "varicella": _set("varicella vzv chickenpox varicelle varicela catapora varizellen windpocken"),
}
PATHOGENS = frozenset().union(*ANTIGENS.values()) | _set(
    "rubeola hav hbv hcv hev hbs hbc hiv cmv ebv hsv hpv rsv parvovirus parvo b19 dengue denv zika zikv "
    "chikungunya chikv chik mayaro mayv veev chagas malaria toxoplasma tetanus diphtheria pertussis polio "
    "influenza hepatitis mev muv ruv cholera typhoid covid tetanos diphterie difteria coqueluche"
)

# What is left of a name once the words that only qualify it are gone.
CORES = {
    "positive": _set(
        "pos positive positives seropos seropositive seropositives testedpositive reactive positif positifs "
        "seropositif seropositifs positivo positivos positiva positivas seropositivo seropositivos "
        "soropositivo soropositivos reactivos reagentes positiv positiven seropositiv"
    ),
    "negative": _set(
        "neg negative negatives seroneg seronegative seronegatives testednegative nonreactive negatif "
        "negatifs seronegatif seronegatifs negativo negativos negativa negativas seronegativo seronegativos "
        "soronegativo soronegativos naoreagentes negativ negativen seronegativ"
    ),
    "equivocal": _set(
        "equiv equivocal equivocals indeterminate borderline inconclusive douteux equivoques indetermines "
        "dudosos equivocos indeterminados duvidosos inconclusivos grenzwertig fraglich"
    ),
    "tested": _set(
        "tested tests examined screened sampled analysed analyzed assayed samplesize denominator denom teste "
        "testes testees examines analyses preleves analizados analizadas examinados examinadas evaluados "
        "muestreados procesadas testados testadas analisados analisadas getestet getestete getesteten "
        "untersucht untersuchte untersuchten"
    ),
    "prevalence": _set(
        "prev prevalence seroprev seroprevalence positivity seropositivity positivite seropositivite "
        "prevalencia seroprevalencia soroprevalencia positividad seropositividad positividade "
        "soropositividade pravalenz praevalenz seropravalenz seropraevalenz"
    ),
    "result": _set(
        "result results status serostatus serology testresult labresult interpretation qualitative resultat "
        "resultats statut serologie statutserologique resultado resultados serologia sorologia ergebnis "
        "testergebnis befund"
    ),
    "titre": _set(
        "titre titres titer titers concentration conc od opticaldensity titulo titulos concentracion"
    ),
    "cases": _set(
        "cases ncases notifications cas casos notificaciones notificacoes falle faelle fallzahl ill "
        "malades enfermos doentes erkrankte"
    ),
    "vaccinated": _set(
        "vaccinated immunised immunized vaccinationstatus vaccines vaccinees statutvaccinal vacunado "
        "vacunada vacunados vacunadas estadovacunal vacinado vacinada vacinados vacinadas situacaovacinal "
        "geimpft geimpfte geimpften impfstatus"
    ),
    "unvaccinated": _set(
        "unvaccinated notvaccinated nonvaccinated nonvaccines nonvaccinees novacunados novacunadas "
        "naovacinados naovacinadas ungeimpft ungeimpfte nichtgeimpft"
    ),
    "surveyed": _set(
        "surveyed interviewed sampled examined samplesize denominator enquetes interroges encuestados "
        "entrevistados inquiridos befragt befragte befragten"
    ),
    "coverage": _set(
        "coverage vaccinationcoverage vaccinecoverage couverture couverturevaccinale cobertura "
        "coberturavacunal coberturavacinal impfquote"
    ),
    "population": _set(
        "pop population populationsize inhabitants residents habitants poblacion habitantes populacao "
        "bevolkerung bevoelkerung einwohner einwohnerzahl"
    ),
    "survey_year": _set(
        "year yr surveyyear sampleyear samplingyear collectionyear yearsampled yearsampling yearcollection "
        "studyyear calendaryear annee anneeenquete anneeprelevement ano anio anoencuesta anomuestreo "
        "anoinquerito anocoleta jahr erhebungsjahr"
    ),
    "birth_cohort": _set(
        "yob birthyr anneenaissance cohorte anonacimiento anionacimiento anonascimento coorte geburtsjahr "
        "jahrgang"
    ),
    "antigen": _set(
        "antigen pathogen disease virus analyte organism antigene pathogene maladie antigeno "
        "patogeno enfermedad antigenio doenca agravo erreger krankheit"
    ),
    "country": _set("country countries iso isoc isoalpha nation pays pais staat"),
    "survey": _set(
        "survey serosurvey study round wave cycle timepoint period enquete etude vague periode encuesta "
        "estudio ronda "
        "periodo inquerito estudo rodada erhebung studie welle runde"
    ),
    "measure": _set("indicator measure metric variable indicateur indicador indikator"),
    "vaccine": _set("vaccine vaccines dose vaccin vacuna dosis vacina impfstoff"),
    "scenario": _set("variant scenario projection source variante escenario cenario szenario fuente quelle"),
}
REPORTED = _set(
    "reported notified confirmed new observed declares notifies confirmes notificados reportados "
    "confirmados gemeldete bestatigte"
)
LABEL = _set("name code id type label nom nombre nome codigo tipo 0 2 3")

IDENTIFIER = _set(
    "id pid uid seqn identifier identifiant identificador kennung epid subjid usubjid ptid barcode"
)
PERSON = _set(
    "case person patient participant subject individual child sample specimen serum record study lab cas "
    "personne sujet enfant echantillon caso persona paciente participante muestra pessoa amostra fall probe"
)
PLACES = _set(
    "cluster psu ea household hh village school site centre center clinic facility hospital district county "
    "province region state zone area ward stratum strata grappe menage commune conglomerado hogar municipio "
    "departamento provincia distrito estado domicilio bezirk kreis haushalt"
)
SEX = _set("sex gender sexe sexo genero geschlecht")
# A column with one of these words describes a person, or labels a row.
TRAITS = (PLACES | SEX).union(
    _set(
        "race ethnicity education urban rural residence code zip postcode phone lat latitude lon long "
        "longitude year yr month week day days date annee mois semaine jour ano mes semana dia fecha data "
        "jahr monat woche tag datum weight poids peso gewicht height bmi temp temperature duration delay "
        "score age edad idade alter titre titer od index row epiweek ct muac hhid pregnant riagendr "
        "ridexmon"
    )
)
OF_ILLNESS = _set(
    "case cases cas caso casos fall falle linelist outbreak onset rash fever symptoms hospitalised "
    "hospitalized admitted died death deaths classification notification diagnosis eruption fievre deces "
    "exantema fiebre clasificacion defuncion febre classificacao obito erkrankungsbeginn"
)

# A column with one of these is about something else than what the table counts.
ASIDES = _set(
    "specimen sample comment comments remark remarks note notes other history coinfection comorbidity "
    "echantillon muestra amostra observaciones commentaire bemerkung"
)
OF_PAST = _set(
    "birth born cohort naissance nacimiento nascimento geburt origin nationality travel exposure vaccination "
    "vaccinated arrival school"
)
# Identifiers may start again in each of these. The last three are a child's place in a DHS mother's record.
SCOPES = PLACES | _set("outbreak bidx hidx midx")
MOMENTS = _set("pre post before after baseline midline endline avant apres antes despues depois vor nach")
OTHER_COUNTS = _set("deaths deces muertes defunciones obitos todesfalle population hospitalised hospitalized")
CLASSIFICATION = _set(
    "classification classif classi clasificacion classificacao klassifikation falldefinition"
)
STANDING = _set("status statut estado final diagnosis diagnostic diagnostico diagnose definition type")
CONFIRMING = _set("igm pcr lab laboratory confirmed confirme confirmado bestatigt")

# How the labels of a classification start.
CONFIRMED = r"(?:lab\w*.)?(?:confirm|bestatigt)"
DISCARDED = (
    r"discard|not? a? ?case\b|non.?cas|not (?:measles|rubella)|non.?measles|"
    r"ecarte|descartad|verworfen|kein fall"
)
SET_ASIDE = r"ruled out|rejected|excluded|rejete|exclu\b|infirme|excluid|ausgeschlossen|control|temoin"
UNCONFIRMED = (
    r"pending|suspect|unconfirmed|not confirmed|under investigation|en attente|non confirme|sospech|"
    r"pendiente|en estudio|no confirmad|suspeit|em investigacao|nao confirmad|verdacht|unbestatigt"
)
NOT_FOUND = r"(?:\w+ )?(?:negati|not detected|non detecte|no detectado|nao detectado)"
