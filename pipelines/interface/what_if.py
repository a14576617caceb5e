"""A what-if: the same spells, planned under the site's own settings and under those that are tried."""

from dataclasses import replace

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.what_if import with_beds_on_record
from pipelines.api import Job, Stages, run_stages
from pipelines.ingest.cleaning.settings_names import wards_to_come, without_hidden
from pipelines.planning.what_if import compared
from pipelines.values import Previous, Publication


def _run_what_if(job: Job, what_if: Settings, previous: Previous, stages: Stages) -> Publication:
    """The tables are those of the what-if, with the table `what_if` to set them beside the site's own."""
    with stages.ingest(job.extracts, job.settings, job.add_to_store, job.listing) as records:
        spells = stages.clean(records, job.settings, job.as_of, job.listing)
        own, previous = job.narrowed_to(spells, previous)
        own_counts = stages.count(spells, own, previous)
        bookings = stages.book(job.bookings, records, spells, own)
        tried = without_hidden(what_if, spells)
        if idle := [ward for ward in wards_to_come(spells.codes, tried) if ward not in own.wards]:
            raise InputError(
                f"wards.{idle[0]}: the records have no such name, so the what-if would change nothing there. Correct "
                "or remove it. A new escalation ward needs escalation_for."
            )
        on_record = with_beds_on_record(tried, own)  # The records were made with the beds that the wards really had.
        counts = stages.count(spells, on_record, previous)
    previous = job.to_follow(previous, records, spells)
    if bookings.booked is None:  # It asks about the quota, and need not be given the night's bookings.
        previous = replace(previous, bookings=previous.bookings.clear())
    own_models = stages.estimate(own_counts, own, bookings, previous)
    own_advice = stages.optimise(own_models, own_counts, own, previous, job.wards, job.simulate)
    models = stages.estimate(counts, on_record, bookings, previous)
    advice = stages.optimise(models, counts, tried, previous, job.wards, job.simulate)
    return stages.tabulate(records, spells, counts, models, compared(advice, own_advice), job.site, bookings=bookings)


def run_job(job: Job, previous: Previous, stages: Stages) -> Publication:
    """Run the stages once, or twice over if the job has a what-if."""
    return _run_what_if(job, job.what_if, previous, stages) if job.what_if else run_stages(job, previous, stages)
