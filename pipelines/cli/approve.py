"""`bedquota approve`."""

from argparse import Namespace

from pipelines.interface.approving import approve
from pipelines.outputs import terminal
from pipelines.outputs.wards import in_words


def main(arguments: Namespace) -> None:
    dates = approve(arguments.out, arguments.ward or (), run=arguments.run, back=arguments.back)
    which = "the earlier quota" if arguments.back or arguments.run else "the proposed quota"
    for ward, day in dates.items():
        terminal.say(f"{ward}: {which} is on the calendar from {in_words(day)}.")
    if dates:
        terminal.say("The open slots follow it from the next run.")
    else:
        terminal.say("Nothing to approve: that quota has already been put in force.")
