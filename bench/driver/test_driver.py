"""Checks the driver on programs whose figures are known. ./run bench --smoke runs this first."""

import argparse
import contextlib
import csv
import io
import sys
import tempfile
import time
import unittest
from dataclasses import replace
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

from . import plots, tables
from .choice import narrowed
from .options import parse
from .ratios import Spread, ratio
from .runs import Plan, Series, add_rounds_until, measure
from .suite import THROUGHPUT, Case, Chart, Figure, Goal, Role, Scheme, Suite

DELAY = Figure("delay", "Delay", "ms", less_is_better=True)
OURS = Scheme("ours", "ours", Role.OURS)
SLOW, FAST = Scheme("slow", "slow", Role.RIVAL), Scheme("fast", "fast", Role.RIVAL, "<fast>", settings=(1, 3, 2))
SUITE = Suite(
    "Title",
    (OURS, SLOW, FAST),
    [Case("key", "Row", "{setting}", schemes=(OURS, SLOW, FAST))],
    (THROUGHPUT, DELAY),
    goals=[Goal("key", THROUGHPUT, OURS, (SLOW, FAST), 2.5), Goal("key", DELAY, OURS, (), 4)],
    charts=[Chart("chart.svg", "Chart", ["key"], (THROUGHPUT, DELAY), logarithmic=[DELAY])],
    name="suite",
)


def picked(line):
    with mock.patch.object(sys, "argv", ["bench", "--build", ".", *line.split()]):
        return {suite.name: suite.cases for suite in parse().suites}


class Running(unittest.TestCase):
    def setUp(self):
        stack = contextlib.ExitStack()
        self.addCleanup(stack.close)
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        self.program("ours", "echo mops=60 delay=4")
        self.program("slow", "echo mops=10; echo delay=2")
        self.program("fast", "echo mops=${1}0 delay=8000")

    def program(self, name, text, build="this"):
        path = self.folder / build / "suite" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)

    def measure(self, against=None, runs=1):
        every = dict.fromkeys(("suite", "case", "structure", "scheme", "threads", "smoke", "no_peers", "final"))
        suite = narrowed(SUITE, argparse.Namespace(against=against, **every))
        return measure(Plan(self.folder / "this", self.folder / "that", runs, 1, 1, 1, 1), suite, suite.cases[0])

    def summary(self, against=None):
        done = self.measure(against)
        return tables.summary(done.suite, {done.case: done.row}, against)

    def test_ratios_are_against_the_best_rival_at_its_best_setting(self):
        summary = self.summary()
        self.assertIn("| Row | 60.0 | 10.0 | 30.0 | 2.00 (2.00–2.00) |", summary)
        self.assertIn("| Row | 4.00 | 2.00 | 8,000 | **2.00** (2.00–2.00) |", summary)
        self.assertIn("| <fast> | **2.00** (2.00–2.00) | at least 2.5 | **no** |", summary)
        self.assertIn("| at most 4 ms | yes |", summary)

    def test_a_loss_of_more_than_three_percent_is_named(self):
        self.program("ours", "echo mops=61.8 delay=3.8", "that")
        summary = self.summary("old")
        self.assertIn("| 60.0 | 61.8 | 0.971 (0.97–0.97) | yes |", summary)
        self.assertIn("| 4.00 | 3.80 | **1.05** (1.05–1.05) | **no** |", summary)
        self.program("ours", "echo mops=62 delay=4.5", "that")
        summary = self.summary("old")
        self.assertIn("| 60.0 | 62.0 | **0.968** (0.97–0.97) | **no** |", summary)
        self.assertIn("| 4.00 | 4.50 | 0.89 (0.89–0.89) | yes |", summary)

    def test_a_row_that_the_other_build_lacks_is_named(self):
        self.assertIn("does not build", self.summary("old"))

    def test_schemes_take_turns_and_each_round_starts_with_another(self):
        log = self.folder / "log"
        for name in ("ours", "slow"):
            self.program(name, f"for turn in 1 2; do kill -STOP $$; printf {name[0]} >>{log}; done; echo mops=1")
        self.measure(runs=2)
        self.assertEqual(log.read_text(), "osos" + "soso")

    def test_a_program_that_goes_wrong_stops_the_run(self):
        for text, cause in (("echo mops=1; exit 3", "status 3"), ("echo fine", "NAME=NUMBER"), ("echo x=1", "none of")):
            self.program("slow", text)
            self.assertRaisesRegex(SystemExit, cause, self.measure)

    def test_spare_time_goes_to_rounds_that_fit(self):
        quick, long = self.measure(), self.measure()
        quick.rounds, long.spent = 39, 7200
        add_rounds_until(time.monotonic() + 3600, [quick, long])
        self.assertEqual([len(each.row[OURS].runs) for each in (quick, long)], [3, 1])

    def test_files(self):
        done = self.measure(runs=2)
        tables.write_csv(done.suite, {done.case: done.row}, self.folder / "out.csv")
        rows = list(csv.DictReader((self.folder / "out.csv").read_text().splitlines()))
        self.assertEqual(
            [rows[2][key] for key in ("scheme", "setting", "runs", "mops_median")], ["fast", "3", "2", "30"]
        )
        plots.draw(done.suite, {done.case: done.row}, self.folder)
        chart = ElementTree.parse(self.folder / "chart.svg")
        self.assertLessEqual({"<fast>", "60.0", "8,000"}, {each.text for each in chart.findall(".//{*}text")})
        self.assertGreater(min(float(each.get("width")) for each in chart.findall(".//{*}rect")), 10)


class Arithmetic(unittest.TestCase):
    def test_a_ratio_is_taken_round_by_round(self):
        row = {
            OURS: Series(0, [{"mops": value} for value in (1, 20, 300, 40, 5)]),
            SLOW: Series(0, [{"mops": value} for value in (1, 10, 100, 10, 1)]),
        }
        self.assertEqual(ratio(row, THROUGHPUT, OURS, [SLOW, FAST]), (SLOW, Spread(3, 2, 4)))
        self.assertIsNone(ratio(row, replace(THROUGHPUT, name="absent"), OURS, [SLOW]))


class CommandLine(unittest.TestCase):
    def test_picks(self):
        for line, suite, schemes in (
            ("--case hash-write --scheme libwfe-section ck_epoch --runs 21", "reclaim", "libwfe-section ck_epoch"),
            ("--structure hash_map --scheme libwfe --against HEAD~1", "reclaim", "libwfe libwfe@other"),
            ("--structure alloc --scheme wfe_malloc", "alloc", "wfe_malloc mi_malloc"),
            ("--scheme wfe_alloc_block mi_malloc --paper", "alloc", "wfe_alloc_block mi_malloc"),
            ("--suite dict --against HEAD --no-peers", "dict", "libwfe libwfe@other"),
        ):
            found = picked(line)
            self.assertEqual(list(found), [suite])
            self.assertEqual([scheme.name for scheme in found[suite][0].schemes], schemes.split())

    def test_threads(self):
        cases = picked("--case hash-write hash-single turn-queue-relay --threads 3")["reclaim"]
        self.assertEqual(list(map(str, cases)), ["Hash map, writes, 3 threads", "Turn queue, relay, 4 threads"])

    def test_refusals(self):
        for line in (
            "--threads 0",
            "--runs 0",
            "--seconds nan",
            "--minutes 0",
            "--figures --smoke",
            "--final --paper",
            "--suite dict --case stack",
        ):
            with self.subTest(line), contextlib.redirect_stderr(io.StringIO()), self.assertRaises(SystemExit):
                picked(line)


if __name__ == "__main__":
    unittest.main()
