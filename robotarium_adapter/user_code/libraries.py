"""The libraries that the testbed has, by the libraries.txt of simulator 2.1, and the helpers that its rps has."""

import re

from dlqg_core.own_files import OwnFile

# The name that is imported, and the package that provides it. NVIDIA's many packages share two such names.
TESTBED_LIBRARIES = {
    "certifi": "certifi==2026.1.4",
    "charset_normalizer": "charset-normalizer==3.4.4",
    "cloudpickle": "cloudpickle==3.1.2",
    "cmake": "cmake==4.2.1",
    "contourpy": "contourpy==1.3.2",
    "cuda": "cuda-bindings==12.9.4",
    "cvxopt": "cvxopt==1.3.2",
    "cycler": "cycler==0.12.1",
    "exceptiongroup": "exceptiongroup==1.3.1",
    "filelock": "filelock==3.20.3",
    "fontTools": "fonttools==4.61.1",
    "fsspec": "fsspec==2026.1.0",
    "graphviz": "graphviz==0.21",
    "gtsam": "gtsam-develop==4.3a1.dev202602010443",
    "gtsam_unstable": "gtsam-develop==4.3a1.dev202602010443",
    "gym": "gym==0.26.2",
    "gym_notices": "gym-notices==0.1.0",
    "idna": "idna==3.11",
    "importlib_metadata": "importlib_metadata==8.7.1",
    "iniconfig": "iniconfig==2.3.0",
    "jinja2": "Jinja2==3.1.6",
    "joblib": "joblib==1.5.3",
    "kiwisolver": "kiwisolver==1.4.9",
    "lit": "lit==18.1.8",
    "markupsafe": "MarkupSafe==3.0.3",
    "matplotlib": "matplotlib==3.10.8",
    "mpl_toolkits": "matplotlib==3.10.8",
    "pylab": "matplotlib==3.10.8",
    "mpmath": "mpmath==1.3.0",
    "networkx": "networkx==3.4.2",
    "numpy": "numpy==2.2.6",
    "nvidia": "nvidia-cuda-runtime-cu12==12.8.90",
    "cv2": "opencv-python==4.13.0.90",
    "packaging": "packaging==26.0",
    "pendulum": "pendulum==3.1.0",
    "PIL": "pillow==12.1.0",
    "pluggy": "pluggy==1.6.0",
    "pygments": "Pygments==2.19.2",
    "owncloud": "pyocclient==0.6",
    "pyparsing": "pyparsing==3.3.2",
    "pytest": "pytest==9.0.2",
    "dateutil": "python-dateutil==2.9.0.post0",
    "pytzdata": "pytzdata==2020.1",
    "yaml": "PyYAML==6.0.3",
    "requests": "requests==2.32.5",
    "sklearn": "scikit-learn==1.7.2",
    "scipy": "scipy==1.15.3",
    "shapely": "shapely==2.1.2",
    "six": "six==1.17.0",
    "sympy": "sympy==1.14.0",
    "threadpoolctl": "threadpoolctl==3.6.0",
    "tomli": "tomli==2.4.0",
    "torch": "torch==2.10.0",
    "functorch": "torch==2.10.0",
    "torchgen": "torch==2.10.0",
    "torchaudio": "torchaudio==2.10.0",
    "torchvision": "torchvision==0.25.0",
    "triton": "triton==3.6.0",
    "typing_extensions": "typing_extensions==4.15.0",
    "tzdata": "tzdata==2025.3",
    "urllib3": "urllib3==2.6.3",
    "zipp": "zipp==3.23.0",
    # Later copies of that list add these.
    "juliacall": "juliacall",
    "juliapkg": "juliapkg",
    "semver": "semver",
    "z3": "z3-solver",
}
UNRELIABLE_LIBRARIES = ("mpl_toolkits",)  # the public logs of ten real runs open with "Unable to import Axes3D"

# By module of rps.utilities: each helper of the simulator on PyPI that 2.1 lacks, and those that take its place there.
RENAMED_HELPERS: dict[str, dict[str, tuple[str, ...]]] = {
    "barrier_certificates": {
        "create_single_integrator_barrier_certificate": ("create_si_barrier_certificate",),
        "create_single_integrator_barrier_certificate2": ("create_si_barrier_certificate",),
        "create_single_integrator_barrier_certificate_with_boundary": ("create_si_barrier_certificate_with_boundary",),
        "create_unicycle_barrier_certificate": ("create_uni_barrier_certificate",),
        "create_unicycle_barrier_certificate2": ("create_uni_barrier_certificate",),
        "create_unicycle_barrier_certificate_with_boundary": ("create_uni_barrier_certificate_with_boundary",),
        "create_unicycle_differential_drive_barrier_certificate": ("create_uni_barrier_certificate",),
        "create_unicycle_differential_drive_barrier_certificate_with_boundary": (
            "create_uni_barrier_certificate_with_boundary",
        ),
    },
    "controllers": {
        "create_clf_unicycle_position_controller": ("create_uni_position_controller",),
        "create_clf_unicycle_pose_controller": ("create_pose_controller_clf",),
        "create_hybrid_unicycle_pose_controller": ("create_pose_controller_hybrid",),
    },
    "graph": {"cycle_GL": ("cycleGL",)},
    "misc": {
        "at_pose": ("create_at_pose",),
        "at_position": ("create_at_position",),
        "determine_marker_size": (),
        "generate_initial_conditions": ("generate_initial_poses", "generate_random_poses"),
    },
    "transformations": {"create_uni_to_si_dynamics": ("create_uni_to_si_mapping",)},
}
OLD_HELPERS = {old: new for helpers in RENAMED_HELPERS.values() for old, new in helpers.items()}


def helper_remedy(name: str) -> str | None:
    """What to do about a name that was not found, if only one of the two simulators has it."""
    if name in OLD_HELPERS:
        lacks = "Simulator 2.1, which the testbed has, lacks that helper"
        if OLD_HELPERS[name]:
            return f"{lacks}. Install 2.1, and use {' or '.join(OLD_HELPERS[name])} in its place."
        return f"{lacks}. Do without it."
    if any(name in new for new in OLD_HELPERS.values()):
        return "That is a helper in rps.utilities of simulator 2.1, and the one on PyPI lacks it. Install 2.1."
    return None


def missing_name(error: BaseException) -> str:
    """The variable, attribute or imported name that an error is about, or else nothing."""
    if isinstance(error, NameError | AttributeError):
        return getattr(error, "name", None) or ""
    found = re.match(r"cannot import name '(\w+)'", str(error)) if isinstance(error, ImportError) else None
    return found[1] if found else ""


def import_remedy(error: ImportError, own: OwnFile) -> str:
    """What to do about a failed import in a user's file."""
    if isinstance(error, ModuleNotFoundError) and error.name in TESTBED_LIBRARIES:
        listed = TESTBED_LIBRARIES[error.name]
        install = f"Install it with: pip install {listed.partition('==')[0]}"
        return f"The testbed has {listed.replace('==', ' ')}, but this Python does not. {install}"
    if (error.name or "").partition(".")[0] == "rps":
        return "The testbed's rps is simulator 2.1, and the one on PyPI has other names in it. Install 2.1."
    return f"{own.with_article.capitalize()} is one file, which imports only libraries that are installed."
