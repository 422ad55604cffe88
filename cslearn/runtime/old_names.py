"""Where released modules went, so that users' imports, YAML files and stored runs keep working."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_WINDOW_METHODS = ("binarized", "elm", "pca", "sdae")
_EXPERIMENTS = ("classical", "contenders", "invention", "leaderboard", "noise_stress", "papers")

# An old module, and the modules that now hold its names. What lay in an old package follows the package.
MOVED: dict[str, tuple[str, ...]] = {
    **{name: (f"runtime.{name}",) for name in ("compiled", "errors", "output", "parallel", "resources")},
    **{name: (f"recording.{name}",) for name in ("grid", "lattice", "scale", "signal_names")},
    **{f"evaluation.{name}": (f"experiments.{name}",) for name in _EXPERIMENTS},
    **{f"networks.{name}": (f"methods.{name}.network",) for name in ("beat", *_WINDOW_METHODS)},
    **{f"training.{name}": (f"methods.{name}.module",) for name in ("beat", *_WINDOW_METHODS)},
    "known": ("recording.counts",),
    "codecs.beat": ("methods.beat",),
    "codecs.beat.fixed": ("transforms.fixed_point",),
    "codecs.beat.link": ("methods.beat.symbol_coder",),
    "codecs.beat.mixture": ("coding.mixture",),
    "codecs.beat.network": ("coding.integer_network", "methods.beat.weights"),
    "codecs.beat.water": ("methods.beat.water_filling",),
    "codecs.beat.wavelet": ("transforms.integer_wavelet",),
    "codecs.classical": ("methods.classical",),
    "codecs.classical.methods": ("methods.classical.solvers",),
    "codecs.classical.checksum": ("methods.classical.fit_checksum",),
    "codecs.lpc": ("methods.lpc.codec",),
    "codecs.packets": ("sensor",),
    "codecs.wavelet": ("methods.wavelet.codec",),
    "codecs.window": tuple(f"methods.{name}.codec" for name in ("autoencoder", *_WINDOW_METHODS)),
    "evaluation.closing": ("evaluation.run_scores",),
    "networks": ("methods",),
    "networks.refiner": ("methods.autoencoder.refiner",),
    "networks.swt_autoencoder": ("methods.autoencoder.swt",),
    "networks.whitening": ("methods.autoencoder.whitening",),
    "networks.window": ("methods.autoencoder.network",),
    "training.beat_data": ("methods.beat.data_module",),
    "training.beat_examples": ("methods.beat.examples",),
    "training.beat_excerpts": ("methods.beat.excerpts",),
    "training.closed_form": ("methods.autoencoder.closed_form",),
    "training.ksvd": ("methods.classical.module",),
    "training.window": ("methods.autoencoder.module", "methods.autoencoder.gradient"),
}


class _Forwarder:
    """Python asks this finder last, for a module that has no file."""

    def find_spec(self, name: str, *where: object) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        parent, _, child = old.rpartition(".")
        if package != "cslearn" or not (old in MOVED or parent in MOVED):
            return None
        homes = [f"cslearn.{home}" for home in MOVED.get(old) or [f"{MOVED[parent][0]}.{child}"]]
        return ModuleSpec(name, self, loader_state=homes, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        for home in module.__spec__.loader_state:
            names = vars(importlib.import_module(home))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def forward_old_names() -> None:
    sys.meta_path.append(_Forwarder())
