"""The usual column names and urgency codes."""

import re
import unicodedata

BLANKS = (
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "null",
    "(null)",
    "nan",
    "nat",
    "none",
    "nil",
    "\\n",
    "-",
    "--",
    ".",
    "?",
)
"""Cells that mean no value, in lower case."""

COLUMN_NAMES = {
    "stay_id": "stay_id hadm_id spell_id spell_number spell_no hospital_provider_spell_number provspno "
    "admission_id admission_number encounter_id encounter_number visit_id visit_number csn opnamenummer",
    "patient_id": "patient_id subject_id pseudo_id patient_number patient_no nhs_number hospital_number mrn "
    "person_id patientnummer",
    "ward": "ward ward_name ward_code admitting_ward admission_ward ward_category careunit nursing_unit unit "
    "unit_name department afdeling servicio_ingreso",
    "patient_type": "patient_type patient_group main_specialty specialty speciality specialty_name mainspef "
    "treatment_function tretspef service specialisme especialidad_medica",
    "urgency": "urgency admission_method admission_method_code method_of_admission admimeth admission_type "
    "admit_type urgentie tipo_ingreso",
    "admitted": "admitted admittime admission_datetime admission_date_time admit_datetime admitted_at "
    "admission_date admit_date admidate date_of_admission date_admitted start_datetime start_date "
    "opnamedatum fecha_ingreso",
    "discharged": "discharged dischtime discharge_datetime discharge_date_time discharged_at discharge_date "
    "disch_date disdate date_of_discharge date_discharged end_datetime end_date ontslagdatum fecha_alta",
    "admitted_time": "admitted_time admission_time admit_time start_time opnametijd",
    "discharged_time": "discharged_time discharge_time disch_time end_time ontslagtijd",
    "discharge_ward": "discharge_ward servicio_alta",
    "cancelled": "cancelled canceled",
    "entered": "entered intime ward_start transfer_in transfer_datetime transfer_date transferred",
    "left": "left outtime ward_end transfer_out",
}
"""For each field, names in order of preference. Case, accents, spaces and punctuation do not count."""

_ELECTIVE = (
    "elective|electief|programada|planned|booked|waiting list|scheduled|routine|el"
    "|11|12|13|elective admission: waiting list|elective admission: booked|elective admission: planned"
    "|surgical same day admission"
)
_EMERGENCY = (
    "emergency|non-elective|non elective|nonelective|unplanned|unscheduled|urgent|acute|spoed|urgencia|nel|em"
    "|21|22|23|24|25|28|2a|2b|2c|2d|31|32|81|82|83"
    "|accident and emergency|accident and emergency department|general practitioner|bed bureau"
    "|consultant clinic|other means|other emergency admission|admitted ante-partum|admitted post-partum"
    "|birth-this provider|birth-outside provider(not intended home)|transfer from other provider(non-emergency)"
    "|accident|labor and delivery|newborn"
    "|ew emer.|direct emer.|eu observation|observation admit|direct observation|ambulatory observation"
)
URGENCY_CODES = dict.fromkeys(_ELECTIVE.split("|"), "elective") | dict.fromkeys(_EMERGENCY.split("|"), "emergency")
"""Plain words, NHS admission methods and MIMIC's types. Births and transfers in cannot be scheduled."""

HL7_CODES = dict.fromkeys("cr", "elective") | dict.fromkeys("aelnu", "emergency")
"""HL7 table 0007. E means elective in many local schemes, so these apply only if C or R occurs and nothing else."""


def header_key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())
