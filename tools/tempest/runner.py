"""Runs Tempest's tests for tools/conformance, in Tempest's own Python.

    runner.py list PACKAGE...    prints the id of each test there
    runner.py run WORKERS        reads ids, and prints a line of JSON for each

Tempest is imported once and the workers are forked. Each takes a class at a time, as a class's
tests share its accounts.
"""

import json
import multiprocessing
import sys
import time
import traceback
import unittest
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name


def name_of(test):
    return test.id().partition("[")[0]


def flattened(suite):
    for one in suite:
        yield from flattened(one) if isinstance(one, unittest.TestSuite) else [one]


def list_tests(packages):
    for package in packages:
        folder = Path(import_module(package).__file__).parent
        suite = unittest.TestLoader().discover(str(folder), top_level_dir=str(folder.parents[2]))
        print(*sorted({name_of(test) for test in flattened(suite)}), sep="\n")


def run_class(work):
    """A class that cannot be set up, or cleaned up, fails each of its tests."""
    path, methods = work
    result, start = unittest.TestResult(), time.monotonic()
    unittest.TestSuite(map(resolve_name(path), methods)).run(result)
    seconds = (time.monotonic() - start) / len(methods)
    outcomes = dict.fromkeys((f"{path}.{method}" for method in methods), ("passed", ""))
    for status, tests in (
        ("skipped", result.skipped),
        ("failed", result.expectedFailures + result.failures + result.errors),
    ):
        for test, cause in tests:
            for name in [name_of(test)] if name_of(test) in outcomes else outcomes:
                if outcomes[name][0] != "failed":
                    outcomes[name] = status, cause
    return [[name, *outcome, seconds] for name, outcome in outcomes.items()]


def run_tests(workers):
    classes = defaultdict(list)
    for name in sys.stdin.read().split():
        path, _, method = name.rpartition(".")
        try:
            getattr(resolve_name(path), method)
            classes[path].append(method)
        except (ImportError, AttributeError, ValueError):
            print(json.dumps([name, "failed", "Tempest has no such test.", 0]), flush=True)
    longest_first = sorted(classes.items(), key=lambda work: -len(work[1]))
    with multiprocessing.get_context("fork").Pool(workers) as pool:
        for outcomes in pool.imap_unordered(run_class, longest_first):
            print(*map(json.dumps, outcomes), sep="\n", flush=True)


try:
    if sys.argv[1] == "list":
        list_tests(sys.argv[2:])
    else:
        run_tests(int(sys.argv[2]))
except Exception:
    sys.exit(traceback.format_exc())  # Tempest's own hook would put it in a log that is not kept
