"""What the tests that sample have in common: a shift of their seeds, and fits that are made and read only once."""

import hashlib
import io
import json
import os
from dataclasses import asdict, replace

from filelock import FileLock

from bayes_predation.inference import result, store
from bayes_predation.spec.file import as_keys

SHIFT = int(os.environ.get("BAYES_PREDATION_SEED_SHIFT") or 0)
"""Added to every seed that an assessment is given. Another processor gives other draws, and so does this."""


def short(settings):
    """Real sampling, but far too little to converge: for a test that only runs the code."""
    return replace(settings, draws=30, max_draws=30, tune=30, max_depth=5)


class SharedFits:
    """Runs each assessment once for all the processes of one test run, whatever its seed."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, spec, settings, extension=None, **_):
        if extension is not None:  # a function cannot be shared, so its fit is the quick one
            return result.run(
                spec, replace(settings, method="laplace", draws=30, progress=False), extension=extension
            )
        settings = replace(settings, seed=1 + SHIFT, progress=False, cores=None)
        key = hashlib.sha256(json.dumps([as_keys(spec), asdict(settings)]).encode()).hexdigest()
        path = self.folder / f"{key}.nc"
        with FileLock(f"{path}.lock"):
            if not path.exists():
                store.save(result.run(spec, settings, measures_accuracy=True), path)
        return store.load(path)


class SharedReads:
    """Decodes the same bytes of netCDF once, since that takes a second or more for a fit.

    The package still opens each file and checks its seal, and any change in the bytes is decoded afresh.
    """

    MOST_BYTES = 200e6

    def __init__(self, load):
        self.load = load
        self.trees = {}

    def __call__(self, file, **options):
        if not isinstance(file, io.BufferedReader):  # given a name, xarray may use a handle that it holds
            return self.load(file, **options)
        key = hashlib.file_digest(file, "sha256").digest()
        file.seek(0)
        tree = self.trees.pop(key) if key in self.trees else self.load(file, **options)
        self.trees[key] = tree
        while sum(kept.nbytes for kept in self.trees.values()) > self.MOST_BYTES:
            del self.trees[next(iter(self.trees))]
        return tree.copy(deep=True)
