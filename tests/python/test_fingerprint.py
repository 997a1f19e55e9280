"""Which edits of a script make its model another one."""

import os
import subprocess
import sys

import pytest
import simselect
from simselect._estimate import _by_keyword, _by_position
from simselect._reuse.fingerprint import fingerprint

SCRIPT = """
import dataclasses, enum, functools, logging, sys, threading
from random import gauss
import numpy, pandas, scipy.stats
import settings, whole

ZONE = 0.1
RATE, KINDS, LOG = 2.0, {"x", "y", "z", "w"}, []
TABLE, ARRAY = pandas.DataFrame({"v": [1, 7], "k": ["p", "q"]}), numpy.arange(3000.0)
LOCK, GENERATOR, NOISE = threading.Lock(), numpy.random.default_rng(), scipy.stats.norm(4)
Policy = enum.Enum("Policy", {"FIFO": 11})

@dataclasses.dataclass
class Shop:
    size: int = 12
    @property
    def speed(self):
        return self.size * 13

@functools.lru_cache
def helper(number):
    return helper(number - 1) if number else 14

def make(scale):
    def simulate(design, seed, days=15):
        "Runs it."
        import late
        LOG.append(seed)
        logging.getLogger("model").info([KINDS, TABLE, ARRAY, LOCK, GENERATOR, NOISE, gauss])
        print(whole.FIRST, (lambda module: getattr(module, 'SECOND'))(whole), file=sys.stderr)
        return scale * RATE * Shop().speed * helper(days) * Policy.FIFO.value * settings.LOAD
    return simulate

model = functools.partial(make(16), days=17)
"""
FILES = {
    "script": SCRIPT,
    "settings": "LOAD = 18\nOTHER = 19\n",
    "late": "VALUE = 20\n",
    "whole": "FIRST = 0\nSECOND = 21\n",
}

SAME = [
    ("ZONE = 0.1", "# A comment.\n\nZONE = 0.2"),
    ("Runs it.", "Runs the shop."),
    ("OTHER = 19", "OTHER = 0"),
    ("days=17)", "days=17); model(0, 0)"),
]
DIFFERENT = [
    ("2.0", "2.5"),
    ('"w"', '"v"'),
    ("[1, 7]", "[1, 8]"),
    ("numpy.arange(3000.0)", "numpy.arange(3000.0); ARRAY[1500] = 0"),
    ("norm(4)", "norm(5)"),
    ("scale * RATE", "scale + RATE"),
    *((str(number), "99") for number in (11, 12, 13, 14, 15, 16, 17, 18, 20, 21)),
]

DRIVER = """
import importlib, pathlib, sys
from simselect._reuse.fingerprint import fingerprint
sys.dont_write_bytecode = True
for folder in sys.argv[1:]:
    sys.path.insert(0, folder)
    print(fingerprint(importlib.import_module("script").model))
    for name in ("script", "settings", "late", "whole"):
        sys.modules.pop(name, None)
"""


@pytest.fixture
def fingerprints(tmp_path_factory):
    def of(edits, hash_seed):
        folders = [tmp_path_factory.mktemp("edit") for _ in edits]
        for folder, (old, new) in zip(folders, edits, strict=True):
            assert not old or sum(text.count(old) for text in FILES.values()) == 1, old
            for name, text in FILES.items():
                (folder / f"{name}.py").write_text(text.replace(old, new))
        environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        command = [sys.executable, "-c", DRIVER, *folders]
        return subprocess.check_output(command, env=environment, text=True).split()

    return of


def test_only_what_the_model_uses_counts_and_in_any_process(fingerprints):
    original, *changed = fingerprints([("", ""), *DIFFERENT], hash_seed=1)
    assert [edit for edit, each in zip(DIFFERENT, changed, strict=True) if each == original] == []
    assert fingerprints([("", ""), *SAME], hash_seed=2) == [original] * (1 + len(SAME))


def test_this_packages_own_names_have_the_digests_that_released_stores_know():
    names = ["Analysis", "Client", "Feeder", "ModelError", "Result", "SimselectError"]
    parts = [_by_keyword, _by_position, *(getattr(simselect, name) for name in names)]
    assert fingerprint(parts) == "f9982636c5af"
