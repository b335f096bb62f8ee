"""Names the cause where an MRCLAM set disagrees with its own ground truth.

Only notes come out of this. Nothing is put right by it, so the truth does not reach a filter.
"""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.estimation.travel import arc_between
from dlqg_lab.hardware.mrclam import BARCODES, LANDMARKS, MrclamSet
from dlqg_lab.hardware.mrclam_steps import (
    AS_RECORDED,
    UTIAS_ROBOTS,
    Corrections,
    corrected_sightings,
    in_view,
    travelled_by,
    truth_at,
)

WINDOW = 2.0  # seconds over which odometry is compared with the truth: long beside its lead, and still one arc
HALF_WHEELBASE = 0.13  # metres, of an iRobot Create. A turn counts as the distance that it rolls a wheel
CLEARLY_BETTER = 2.0  # times smaller a misfit
LEAST_MISFIT = 0.002  # metres, under which nothing is worth a note
LEAST_SIGHTINGS = 5  # of one subject, to judge it by
# A subject never fits if its usual sighting misses it by this many metres, and by this many times what others do.
# In set 7, no subject's median is over 0.15 m.
FAR_OFF, FAR_BEYOND_OTHERS = 0.3, 4.0


def median_of_known(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def odometry_misfit(data: MrclamSet, corrections: Corrections) -> float:
    """The median distance by which a wheel rolls otherwise than the odometry says, in the windows with motion."""
    times = np.arange(*data.span, WINDOW)
    misfits = []
    for truth, commands in zip(data.truths, data.commands, strict=True):
        poses = truth_at(times, truth).T
        true = arc_between(Pose.of(poses[:, :-1]), Pose.of(poses[:, 1:]))
        told = np.diff(travelled_by(times, commands, corrections), axis=1)
        moving = told.any(axis=0)
        misfits.append(np.dot([1, HALF_WHEELBASE], np.abs(told - true))[moving])
    return median_of_known(np.concatenate(misfits))


def sighting_misses(data: MrclamSet, corrections: Corrections) -> tuple[Ints, Array]:
    """What each sighting says that it saw, and how far from every subject it puts that: (sightings, subjects)."""
    named, misses = [], []
    for truth, rows in zip(data.truths, data.sightings, strict=True):
        times, seen, distance, bearing = corrected_sightings(rows, corrections).T
        x, y, heading = truth_at(times, truth).T
        sighted = x + 1j * y + distance * np.exp(1j * (heading + bearing))
        robots = np.array([truth_at(times, each)[:, :2] @ [1, 1j] for each in data.truths]).T
        landmarks = np.broadcast_to(np.dot([1, 1j], data.landmarks), (len(times), data.landmarks.shape[1]))
        named.append(seen.astype(int))
        misses.append(np.abs(np.hstack([robots, landmarks]) - sighted[:, None]))
    return np.concatenate(named), np.concatenate(misses)


def sighting_misfit(data: MrclamSet, corrections: Corrections) -> float:
    named, misses = sighting_misses(data, corrections)
    return median_of_known(misses[np.arange(len(named)), named])


def notes_on_corrections(data: MrclamSet, applied: Corrections, with_sightings: bool) -> Iterator[str]:
    """The corrections are right for the UTIAS robots. A set of other robots may fit better without them."""
    other = UTIAS_ROBOTS if applied == AS_RECORDED else AS_RECORDED
    misfits = {"odometry": (odometry_misfit(data, applied), odometry_misfit(data, other))}
    if with_sightings:
        misfits["sightings"] = (sighting_misfit(data, applied), sighting_misfit(data, other))
    worse = [name for name, (own, others) in misfits.items() if own > max(LEAST_MISFIT, CLEARLY_BETTER * others)]
    if not worse or any(others > CLEARLY_BETTER * own for own, others in misfits.values()):
        return
    subject = f"This set's {' and '.join(worse)} would fit its ground truth better"
    named = "the corrections that were fitted to the UTIAS robots, whose odometry is a command and ranges are depths"
    if applied == AS_RECORDED:
        yield f"{subject} with {named}. Leave out --as-recorded to apply them."
    else:
        yield f"{subject} without {named}. Add --as-recorded to leave them out."


def notes_on_subjects(data: MrclamSet, corrections: Corrections) -> Iterator[str]:
    """Robots and landmarks that are never where they are sighted. The published set 1 has two landmarks swapped."""
    named, misses = sighting_misses(data, corrections)
    judged = [subject for subject in np.unique(named) if np.sum(named == subject) >= LEAST_SIGHTINGS]
    usual = {subject: np.array([median_of_known(each) for each in misses[named == subject].T]) for subject in judged}
    if not usual:
        return
    limit = max(
        FAR_OFF, FAR_BEYOND_OTHERS * median_of_known(np.array([np.fmin.reduce(each) for each in usual.values()]))
    )
    fits_instead = {
        subject: int(np.nanargmin(each)) if np.nanmin(each) < limit else None
        for subject, each in usual.items()
        if each[subject] > limit
    }

    def kind(subject: int) -> str:
        return "robot" if subject < len(data.truths) else "landmark"

    for subject, other in fits_instead.items():
        number = data.subjects[subject]
        files = BARCODES if kind(subject) == "robot" else f"{LANDMARKS} and {BARCODES}"
        if other is None:
            yield (
                f"The {kind(subject)} of subject {number} never fits: its sightings put it about "
                f"{usual[subject][subject]:.1f} m from where the ground truth has it. Check it in {files}."
            )
        elif fits_instead.get(other) != subject:
            yield (
                f"The {kind(subject)} of subject {number} never fits: it is sighted where the ground truth has "
                f"subject {data.subjects[other]}. Check both in {files}."
            )
        elif subject < other:
            both = f"{kind(subject)}s" if kind(subject) == kind(other) else "robot and the landmark"
            yield (
                f"The {both} of subjects {number} and {data.subjects[other]} seem to be swapped: each is sighted where "
                f"the ground truth has the other. Exchange their barcodes in {BARCODES}."
            )


def disagreements(data: MrclamSet, corrections: Corrections, with_sightings: bool = True) -> Iterator[str]:
    """`with_sightings` is false for a filter that takes none."""
    if unseen := sum(int(np.sum(~in_view(rows, corrections))) for rows in data.sightings):
        yield f"Sightings skipped, as the camera of a UTIAS robot could not have made them: {unseen}."
    yield from notes_on_corrections(data, corrections, with_sightings)
    yield from notes_on_subjects(data, corrections)
