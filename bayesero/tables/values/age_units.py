"""The units that ages come in, and the words for them."""

YEARS, MONTHS_PER_YEAR, WEEKS_PER_YEAR, DAYS_PER_YEAR = 1.0, 12.0, 365.25 / 7, 365.25
UNIT_NAMES = {YEARS: "years", MONTHS_PER_YEAR: "months", WEEKS_PER_YEAR: "weeks", DAYS_PER_YEAR: "days"}

_WORDS = {
    YEARS: "y yr yrs year years yo a an ans annee annees ano anos anio anios jahr jahre jahren jahrige",
    MONTHS_PER_YEAR: "m mo mos mon mth mths mnth mnths month months mois mes meses monat monate monaten",
    WEEKS_PER_YEAR: "w wk wks week weeks sem semaine semaines semana semanas woche wochen",
    DAYS_PER_YEAR: "d day days jour jours dia dias tag tage tagen",
}
# How many of each unit make a year. 'J' is left out: it is days in French, and years in German.
UNITS = {word: per_year for per_year, words in _WORDS.items() for word in words.split()}
# A newborn's age may be in these, but only a column of units says so.
CLOCK_UNITS = {
    **dict.fromkeys(("hour", "hours", "heure", "heures", "hora", "horas", "stunden"), 24 * DAYS_PER_YEAR),
    **dict.fromkeys(("minute", "minutes", "minuto", "minutos", "minuten"), 24 * 60 * DAYS_PER_YEAR),
}
