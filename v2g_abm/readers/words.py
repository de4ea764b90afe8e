"""The words by which columns are recognised, in the main European languages.

Each pattern is searched for in a name that `plain` has normalised. Long words need no boundary, so that they are found
in compounds such as "Ladebeginn" and "INTERVALSTARTTIME". A tuple lists patterns from the most telling to the least.
"""

import re
from functools import lru_cache

from v2g_abm.readers.cells import without_accents

START = (
    r"start|begin|debut|inici|inizio|comienzo|\balku|aloitus|pocz|rozpocz|\b(from|von|ab|van|vanaf|fra|fran|desde|od)\b"
)
END = (
    r"(?<!week)(?<!cal)end|stop|finish|eind|\bfin(e|al)?\b|\bfim\b|slut|loppu|lopetus|koniec|zakoncz|termin[eo]"
    r"|\b(to|till?|until|bis|tot|hasta)\b"
)
_ARRIVES = (
    r"arriv|plug(ged)? ?in|(?<!dis)(?<!de)connect(?!or)|check ?in|\bentry|entree|entrada|ankunft|aankomst|ankomst"
    r"|llegada|chegada|eingesteckt|einsteck|\btime in\b"
)
_LEAVES = (
    r"depart|plug(ged)? ?out|unplug|d(is|e)connect|check ?out|\bexit|\bleav|\bleft\b|abfahrt|vertrek|avreise|avgang"
    r"|afgang|salida|saida|partenza|sortie|ausgesteckt|aussteck|absteck|\btime out\b"
)
_NOT_OF_CHARGING = r"^(?!.*charg)"
# A car may stay long after its charging has ended.
ARRIVAL = (rf"^(?!.*({END}|{_LEAVES})).*({_ARRIVES})", rf"{_NOT_OF_CHARGING}.*({START})", START, r"created")
DEPARTURE = (rf"{_LEAVES}|({_ARRIVES}).*({END})", rf"{_NOT_OF_CHARGING}.*({END})", END)
STATED = (
    r"request|estimat|\best\b|expect|stated|planned|declared|desired|target|wanted|geplan|gewunsch|gewenst|verwacht"
    r"|prevu|previst|souhait|demandee|solicit|richiest"
)
BOOKKEEPING = r"modif|updat|changed|publi|export|created|retriev|issued|version"
TIME = (
    r"time|date|datum|zeit|tijd|\btid|heure|hora|\bora\b|fecha|\bdata\b|\bdato|aika|stamp|epoch|unix|\bts\b|utc|\bday\b"
)
NOT_TIME = r"\bid\b|meter|odo|soc\b|card|wh\b|zahler|power|duration|\bzip|price"
ZONE = r"time ?zone|\btz|zeitzone|tijdzone|fuseau|zona horaria|tidsso?ne|tidszon|utc offset"

_LASTS = r"duration|dauer|duur|duree|duracion|durata|duracao|varighet|kesto|length|elapsed"
_SPAN = rf"{_LASTS}|time|zeit|tijd|hours|minutes|seconds"
CHARGING = r"charg|lade|laad|carga|ricarica"
STAY = (
    rf"(connect|park|plug|dwell|stay|sojourn|stand|occup).*({_SPAN})|({_SPAN}).*(connect|park|plug)|^(stay|dwell)\b",
    rf"^(?!.*({CHARGING})).*({_LASTS}|(total|session) ?time)",
    rf"{_LASTS}|({CHARGING}).*({_SPAN})",
)
STATED_STAY = rf"(minutes|hours|time) ?available|({STATED}).*({_LASTS}|stay)"

_ENERGY = (
    r"energ|\b[km]?wh|[km]wh|watt ?(hour|stund|uur|heure)|verbrauch|verbruik|consum|consomm|forbruk|forbrug|kulutus"
    r"|lademenge|volume|usage"
)
ENERGY = (rf"(?=.*(deliver|geliefert|geleverd|charged|geladen|dispens|total))(?=.*({_ENERGY}))", _ENERGY)
METER = r"meter|zahler|register|compteur"
PRICE = (
    r"price|preis|prijs|prix|precio|prezzo|preco|\bpris|pris\b|hinta|\bcena|\blb?mp|lmp\b|\brrp\b|\bspp\b|\bmcp\b"
    r"|\bpun\b|tarif|auction|spot|\brate\b|per [km]wh"
)
MONEY = r"cost|kost|\bfee|\b(eur|usd|gbp|dollars?)\b|[€$£]"
NOT_ENERGY = (
    rf"{STATED}|{PRICE}|{MONEY}|{METER}|{START}|\b(end|stop)\b|\bper\b|whper|capacit|kapazit|batter|saving|\bid\b"
    r"|soc\b|percent|%|cumul|\bkw\b|discharg|export|\bg?co ?2|emission"
)
NOT_STAY = rf"{STATED}|{MONEY}|idle|{START}"
NOT_PRICE = r"loss|congest|\bid\b|area|\bzone$|\btype\b"
QUANTITY = r"demand|load|volume|generation|power|consum|verbrauch|\blast\b|production|capacity|temperat|\bid\b"
POWER = rf"power|output|load|yield|produc|generat|leistung|ertrag|vermogen|opwek|puissance|\b(pv|ac)\b|{_ENERGY}"
PER_AREA = r"\b[km]?(w|wh|j) (per )?c?m ?2\b"
IRRADIANCE = rf"{PER_AREA}|radia[nt]|insolation|strahlung|straling|\b(ghi|dni|dhi|poa)\b|^g[bdr]? [ihn]$"
OTHER_QUANTITY = (
    r"temp(erat|\b)|\bwind ?speed|humid|volt|ampere|factor|frequen|reactive|apparent|blind|therms?\b|%"
    r"|\b(k? ?v ?a ?r? ?h?|hz|m ?3|ccf)\b|. [av]$"
)
CURRENCY = r"\b(currency|wahrung|valuta)\b"
UNIT = rf"\b(units?|uom|einheit|eenheid|unit[ae]|unidade?|enhe[td]|yksikko|jednostka)\b|masseinheit|{CURRENCY}"
CLAIMED = r"^(is )?claimed$"
SITE = r"^(site|location|garage|car ?park|facility|standort|locatie)( ?(id|name))?$"
HOUR = r"hour|\bhr\b|^he$|stunde|\buur\b|heure|\bhora\b|\bora\b|^timm?e$|tunti|godzina|hodina"
PERIOD = r"period|interval|quarter|\bslot|\bmtu\b|\b[ip]?sp\b|\bptu\b"
NUMBERED_TIME = rf"^(?:(?:h|he|hr|sp|p|q|t) ?)?\d|{HOUR}|{PERIOD}"
INTERVAL_END = rf"{END}|\bhe\b"
YEAR = r"^(year|yyyy|jahr|jaar|annee|an[no]o?|ar|vuosi|rok)$"
MONTH = r"^(month|mm|monat|maand|mois|mese?|maned|manad|kuukausi|miesiac)$"
DAY = r"^(day|dd|tag|dag|jour|dia|giorno|paiva|dzien)$"
TRUE = ("true", "t", "yes", "y", "1", "1.0", "wahr", "waar", "vrai", "ja", "oui", "verdadero", "vero")
FALSE = ("false", "f", "no", "n", "0", "0.0", "falsch", "onwaar", "faux", "nein", "nee", "non", "falso")
UNNAMED = r"^column \d+$"
LOCAL = r"lo[ck]al"
UTC = r"utc|gmt"
SUMMARY = (
    r"^(grand |sub ?)?(total|totaal|totale|totalt|sum|summe|summa|som|gesamt|gesamtsumme|average|avg|mean|mittelwert"
    r"|gemiddelde|moyenne|min|max|minimum|maximum|count)s?\b"
)


@lru_cache(maxsize=10_000)
def plain(name: str) -> str:
    """A name as lower-case words: "kWhDelivered" and "KWH_DELIVERED" both give "kwh delivered"."""
    name = without_accents(name).replace("ø", "o").replace("Ø", "O")
    name = re.sub(r"([kKM]W[hH]|Wh(?![a-z]))(?:r(?![a-z]))?", r" \1 ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])(?!W[hH] )|(?<=[A-Z])(?=[A-Z][a-z])(?!W[hH] )", " ", name)
    spaced = " ".join(re.findall(r"[^\W_]+|[€$£¢%]", name.casefold()))
    # A tool that splits names at capitals leaves "k Wh", which is not Wh.
    return re.sub(r"\b([km]) wh\b", r"\1wh", spaced)


def says(name: str, pattern: str) -> bool:
    """Whether a pattern occurs in the plain form of a name."""
    return re.search(pattern, plain(name)) is not None
