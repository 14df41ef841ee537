"""Run every verified case of the given files, count the others, and end with `N passed, N failed`."""

import argparse
import sys

from tests.reference import check, read_cases


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.reference", description=__doc__)
    parser.add_argument("files", nargs="+", metavar="FILE")
    cases, skipped = [], []
    for path in parser.parse_args(arguments).files:
        try:
            verified, unverified = read_cases(path)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            parser.error(f"{path} is not a JSON file with a list of cases: {error!r}")
        cases, skipped = cases + verified, skipped + unverified
    failed = 0
    for number, case in enumerate(cases, start=1):
        try:
            faults = check(case)
        except Exception as error:
            faults = [f"could not run: {error!r}"]
        failed += bool(faults)
        print("FAIL" if faults else "ok  ", case.get("id", f"case {number}"), flush=True)
        for fault in faults:
            print("    ", fault)
    for case in skipped:
        print("skip", case.get("id", "a case without an id"))
    if skipped:
        print(f"{len(skipped)} skipped, as not verified")
    print(f"{len(cases) - failed} passed, {failed} failed")
    return 1 if failed or not cases else 0


if __name__ == "__main__":
    sys.exit(main())
