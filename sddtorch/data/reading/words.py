"""What the words in column names mean."""

import re
import unicodedata
from functools import lru_cache

_MARKERS = r"nan nat na n/a n.a. null none nil missing unknown - -- – — . ? \n <na>"
_SPREADSHEET_ERRORS = "#n/a #nv #value! #ref! #div/0! #num! #name? #null!"
MISSING = {"", *_MARKERS.split(), *_SPREADSHEET_ERRORS.split()}
YES = {"1", "true", "t", "yes", "y", "x", "ja", "wahr", "oui", "si", "chosen", "selected", "accepted"}
NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "declined", "rejected"}
MEANINGS = {
    "lat": "lat latitude latitud latitudine lattitude breitengrad breite enlem leveysaste "
    "широта 纬度 緯度 위도",
    "lon": "lon lng long longitude longitud longitudine langengrad laengengrad lange boylam pituusaste "
    "долгота 经度 経度 경도",
    "x": "x easting east",
    "y": "y northing north",
    "postcode": "postcode postcodes postal postalcode zip zipcode plz postleitzahl cep pincode postinumero",
    "street": "street strasse rue calle",
    "address": "address adresse direccion",
    "house": "house housenumber hausnummer",
    "time": "time t timestamp datetime ts at dt dttm when epoch unix clock hora heure "
    "zeit uhrzeit aika время",
    "date": "date datum fecha data дата ds",
    "day": "day",
    "week": "week weekday dow",
    "month": "month",
    "year": "year",
    "utc": "utc gmt",
    "id": "id no nr num number uuid ref reference code key",
    "name": "name",
    "personal": "email mail phone telephone mobile birth birthday dob note notes comment comments",
    "billing": "billing",
    "status": "status state estado statut bestellstatus",
    "cancelled": "cancelled canceled cancel cancellation storniert",
    "order": "order orders ordered orderd pedido commande bestellung bestell tilaus",
    "placed": "placed placement created create creation request requested purchase purchased received "
    "submitted booked booking checkout release call",
    "arrival": "arrival arrive arrived",
    "promised": "expected estimated estimate est eta promised promise due deadline",
    "ready": "ready prepared",
    "prep": "prep preparation",
    "later": "planned predicted scheduled window slot updated modified assigned approved wait waiting delay "
    "late service loading signup registered registration export exported",
    "to": "to dropoff drop dropped delivery deliver delivered destination dest end ended stop finish "
    "finished completed entrega destino do",
    "shipping": "ship shipping freight postage versand frete envio",
    "extra": "tax taxes vat discount tip refund refunded",
    "from": "from pickup pick picked origin orig source src start started begin departure depart departed "
    "dispatch dispatched left leave origen pu",
    "customer": "customer cust user client consumer recipient receiver buyer shopper eater cliente kunde "
    "household",
    "store": "store venue restaurant merchant shop seller sender vendor kitchen pharmacy outlet supplier",
    "depot": "depot warehouse hub darkstore branch fulfilment fulfillment dc facility",
    "courier": "courier driver rider vehicle person agent",
    "city": "city town market region metro area zone district",
    "trip": "trip leg ride travel drive driving journey route transit",
    "distance": "distance dist length mileage distancia strecke entfernung",
    "straight": "straight haversine euclidean euclid crow aerial beeline geodesic",
    "duration": "duration elapsed taken duracion dauer duree",
    "fee": "fee fees",
    "price": "price prices fare charge charges precio preis prix",
    "cost": "cost gc amount p",
    "basket": "basket cart subtotal gmv value goods sales revenue warenkorb warenwert wert panier importe",
    "total": "total",
    "margin": "margin profit contribution marge deckungsbeitrag margen",
    "share": "pct percent percentage rate ratio",
    "cents": "cents cent pence",
    "size": "size weight volume kg parcels packages totes crates bags boxes",
    "items": "items count articles",
    "item": "item sku article",
    "quantity": "quantity qty menge",
    "unit": "unit",
    "option": "option alternative alt mode product tier",
    "chosen": "chosen choice chose choose selected selection accepted accept bought decision outcome "
    "converted wahl choix",
    "offered": "available availability avail av offered shown",
    "case": "individual situation case chid obs observation session quote offer respondent visit",
    "km": "km kms kilometre kilometres kilometer kilometers",
    "m": "m metre metres meter meters",
    "mi": "mi mile miles",
    "ft": "ft foot feet",
    "degrees": "deg degree degrees",
    "ms": "ms millis milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "": "of in is was the up off on local location loc position pos coord coords coordinate coordinates "
    "point geo gps actual road line wgs 84 center centre dark gross net eur usd gbp",
}
MEANING = {
    unicodedata.normalize("NFKD", word): meaning
    for meaning, words in MEANINGS.items()
    for word in words.split()
}
# A meaning that brings another with it
_IMPLIED = {"fee": "price", "shipping": "to", "street": "personal", "house": "personal"}
_IMPLIED |= dict.fromkeys(("promised", "ready", "prep", "cancelled"), "later")
_IMPLIED |= dict.fromkeys(("personal", "billing", "extra"), "?")
_PARTS = sorted((word for word in MEANING if len(word) > 1 or word in "xy"), key=len, reverse=True)


def words(text: str) -> list[str]:
    """`Drop-offLat (°)` as drop, off, lat: without case, accents or punctuation."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What two spellings of one name have in common."""
    return "".join(words(text)) or text.strip()


@lru_cache(maxsize=4096)
def meanings(name: str) -> frozenset[str]:
    """The meanings of a name's words, with "?" among them if some word is unknown."""
    name = re.sub(r"(?i)(post|pin)[ _-]code", "postcode", name)
    found = {MEANING.get(part, "?") for piece in pieces(name) for part in _split(piece) or (piece,)}
    found |= {_IMPLIED[meaning] for meaning in found & set(_IMPLIED)}
    found |= {"share"} if "%" in name else set()
    return frozenset(found - {""} | {"1", "2"} & set(pieces(name)))


def pieces(name: str) -> list[str]:
    """A name's words, cut again around numbers and around `price`."""
    return [
        piece for word in words(name) for piece in re.split(r"(\d+|prices?(?![a-z]{3})|price)", word) if piece
    ]


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...] | None:
    """`dropofflat` as dropoff, lat; None unless every part is known."""
    if word in MEANING:
        return (word,)
    for part in _PARTS:
        if (
            word.startswith(part)
            and len(rest := word[len(part) :]) > (rest not in "xy")
            and (tail := _split(rest))
        ):
            return (part, *tail)
    return None
