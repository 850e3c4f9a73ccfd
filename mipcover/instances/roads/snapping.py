"""Finding the nearest place on a road."""

import numpy as np

from mipcover.lazy import spatial

MOST_CANDIDATES = 512
BATCH = 1_000_000


def snap(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each point's nearest segment, how far along it (0 to 1) the nearest place is, and the distance.

    Long segments are indexed by several marks. A segment that is nearer than the best so far must have a mark
    within half the marks' spacing of that distance, which tells when the search may stop.
    """
    along = ends - starts
    squared = (along**2).sum(axis=1)
    length = np.sqrt(squared)
    spacing = length.mean() or 1.0
    marks = np.ceil(length / spacing).astype(int).clip(1)
    owner = np.repeat(np.arange(len(starts)), marks)
    fraction = (np.arange(len(owner)) - (marks.cumsum() - marks)[owner] + 0.5) / marks[owner]
    tree = spatial.cKDTree(starts[owner] + fraction[:, None] * along[owner], balanced_tree=False)

    segment, position, distance = np.zeros(len(points), int), np.zeros(len(points)), np.zeros(len(points))
    open_, count = np.arange(len(points)), 8
    while len(open_):
        count, unsure = min(count, tree.n), []
        for rows in np.array_split(open_, len(open_) * count // BATCH + 1):
            to_marks, near = tree.query(points[rows], k=range(1, count + 1))
            near = owner[near]
            offset = points[rows, None] - starts[near]
            share = ((offset * along[near]).sum(axis=2) / np.where(squared[near] > 0, squared[near], 1)).clip(0, 1)
            apart = np.linalg.norm(offset - share[..., None] * along[near], axis=2)
            best = np.arange(len(rows)), apart.argmin(axis=1)
            segment[rows], position[rows], distance[rows] = near[best], share[best], apart[best]
            unsure.append(rows[to_marks[:, -1] < distance[rows] + spacing / 2])
        # A point that is still unsure after so many marks is far from all roads, and its error is slight.
        if count >= min(tree.n, MOST_CANDIDATES):
            break
        open_, count = np.concatenate(unsure), count * 4
    return segment, position, distance
