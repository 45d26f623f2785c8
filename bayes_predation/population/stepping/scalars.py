"""What ``common.arrays.namespace`` gives inside a kernel: functions of one number that the compiler can vectorise."""

from numpy import minimum, sqrt

from bayes_predation.sampler.tape.functions import exp, log, log1p, power

__all__ = ["exp", "log", "log1p", "minimum", "power", "sqrt"]
