"""NumPy twins of the C++ kernels, written to be read beside the equations.

They need NumPy and SciPy, but neither GNU Radio nor the compiled extension. In a checkout with
nothing built, run Python with `PYTHONPATH=python`:

    import numpy as np
    from afdm_isac import Waveform, reference

    wf = Waveform(n=256, n_cpp=32, n_sym=16)
    symbols = 1j ** np.random.default_rng(0).integers(4, size=(wf.n_sym, wf.n))
    tx = reference.modulate(wf, symbols)
    rx = np.roll(tx, 9) * np.exp(2j * np.pi * 1e-3 * np.arange(len(tx)))
    print(reference.Estimator(wf).detect(tx, rx)[0].range)  # 9 cells of 1.22 m

Once installed, the package is `gnuradio.afdm_isac`. `sensing` lists the estimator's stages.
"""

import importlib
import importlib.util
from pathlib import Path
from types import ModuleType

from .channel import simulate
from .estimator import Estimator
from .modem import demodulate, modulate

__all__ = ["Estimator", "demodulate", "modulate", "simulate"]

# Released modules that nothing here uses any more still import under their old names.
__path__.append(str(Path(__file__).with_name("_retired")))


def __getattr__(name: str) -> ModuleType:
    """Load a module on first use, since programs reach the retired ones as attributes too."""
    if not name.isidentifier() or not importlib.util.find_spec(f"{__name__}.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
