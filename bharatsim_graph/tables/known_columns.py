"""The roles that columns play in a population file, and the names they go by."""

import unicodedata
from functools import lru_cache


def _coordinates(prefix: str, *places: str) -> dict[str, tuple[str, ...]]:
    return {
        prefix + axis: tuple(f"{place}_{ending}".lstrip("_") for place in places for ending in ends)
        for axis, ends in (
            ("latitude", ("Lat", "Latitude")),
            ("longitude", ("Lon", "Long", "Lng", "Longitude")),
        )
    }


# A role's own name is a spelling too.
SPELLINGS: dict[str, tuple[str, ...]] = {
    "id": ("Agent_ID", "Person_ID", "Citizen_ID"),
    "age": (),
    "sex": ("SexLabel", "Gender"),
    "house": ("HHID", "HID", "HouseID", "HouseholdID", "HomeID", "Household"),
    "office": ("WorkPlaceID", "OfficeID", "Workplace"),
    "school": ("SchoolID",),
    "public_place": ("PublicPlaceID",),
    "hospital": ("HospitalID",),
    "ward": ("AdminUnitName", "VillTownName", "WardName"),
    "office_ward": ("WorkPlace_AdminUnit", "WorkPlace_Ward"),
    "school_ward": ("School_AdminUnit",),
    "job": ("JobLabel", "JobType"),
    "essential_worker": ("IsEssentialWorker",),
    "adherence": ("Adherence_to_Intervention",),
    "public_transport": ("PublicTransport_Jobs", "UsesPublicTransport"),
    **_coordinates("", "H", "Home", "House", ""),
    **_coordinates("office_", "W", "WorkPlace", "Office"),
    **_coordinates("school_", "School"),
    **_coordinates("public_place_", "PublicPlace"),
    **_coordinates("hospital_", "Hospital"),
    **_coordinates("ward_", "AdminUnit", "Ward"),
    "member": (),  # a person's number within their house or area
}
# The names of other ecosystems. The first that a file has counts, if it has none of the above.
OTHER_SPELLINGS: dict[str, tuple[str, ...]] = {
    "id": ("sp_id", "uid", "pid", "individual_id", "node_id", "node"),
    "house": ("sp_hh_id", "sp_gq_id", "hh", "household_number"),
    "office": ("work_id", "sp_work_id", "wpid", "employer_id"),
    "school": ("sp_school_id", "scid", "sch_code", "sch_id", "school_code"),
    "ward": ("cbg_geocode", "cbg_id", "stcotrbg"),
    "latitude": ("residence_latitude",),
    "longitude": ("residence_longitude",),
    "member": ("p_id", "person_number", "sporder", "member_id"),
}
ID_ROLES = ("id", "house", "office", "school", "public_place", "hospital")
CONTACT_ROLES = ("source", "target", "time", "weight")  # only a table of contacts knows them


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without its case, spacing and punctuation. Vowel signs and the like stay."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(each for each in plain if unicodedata.category(each)[0] in "LMN") or plain


_ROLES = {fold(name): role for role, names in SPELLINGS.items() for name in (role, *names)}
_OTHER_ROLES = {
    spelt: role
    for spell in (fold, str)  # `pid` and `p_id` differ, though they fold alike
    for role, names in OTHER_SPELLINGS.items()
    for spelt in map(spell, names)
}


def header_role(header: str) -> str | None:
    """As `role_of`, but also by the names of other ecosystems, which only a file may use."""
    joined = "_".join(header.casefold().replace("-", " ").split())
    return role_of(header) or _OTHER_ROLES.get(joined, _OTHER_ROLES.get(fold(header)))


def role_of(name: str) -> str | None:
    """The role that a column of this name plays, if it is a known one."""
    return _ROLES.get(fold(name))
