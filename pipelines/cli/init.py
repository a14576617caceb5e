"""`bedquota init`: prints the proposed settings, and saves them unless the file exists."""

import io
import sys
from argparse import Namespace

from data_contracts.errors import InputError
from pipelines.proposal.draft import propose_settings


def main(arguments: Namespace) -> None:
    text, questions = propose_settings(arguments.extracts)
    if isinstance(sys.stdout, io.TextIOWrapper):  # TOML is UTF-8, wherever this is redirected to.
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="", flush=True)
    if arguments.out.exists():
        print(f"\n{arguments.out} exists and was left as it is.", file=sys.stderr)
    else:
        arguments.out.write_text(text, encoding="utf-8")
        print(f"\nSaved as {arguments.out}.", file=sys.stderr)
    if questions:
        raise InputError("The settings need your decision:", private="\n".join(questions))
