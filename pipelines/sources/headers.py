"""The usual names of columns, by which a header is told from a title or a record."""

import re
import unicodedata

from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import names_of
from pipelines.sources.layouts import layout_columns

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
    "came_from": "came_from from_ward from_unit",
    "cancelled": "cancelled canceled",
    "event": "event event_type adt_event event_code trigger_event message_type",
    "occurred": "occurred event_datetime event_date effective_time event_time",
    "occurred_time": "occurred_time event_time",
    "entered": "entered intime ward_start transfer_in transfer_datetime transfer_date transferred ward_start_date "
    "episode_start episode_start_date",
    "left": "left outtime ward_end transfer_out ward_end_date episode_end episode_end_date",
}
"""For each field, names in order of preference. Case, accents, spaces and punctuation do not count."""


def header_key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def header_words(name: str) -> set[str]:
    """Of "AdmitDate_2", they are admit, date and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", name)
    return set(filter(None, map(header_key, re.split(r"[\W_]+", spaced))))


def expected_names(settings: ExtractSettings) -> set[str]:
    """The keys of names that mark a row as the header."""
    sections = (settings.columns, settings.transfer_columns)
    named = [name for section in sections for _, column in section for name in names_of(column)]
    return {header_key(name) for name in [*named, *layout_columns(), *" ".join(COLUMN_NAMES.values()).split()]}
