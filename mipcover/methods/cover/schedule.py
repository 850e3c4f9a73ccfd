"""How `auto` divides its effort. The figures were tuned on the benchmarks."""


class Effort:
    """Work is counted in simple operations rather than seconds, so that an easy case gives the same plan every time."""

    per_second = 2e9
    # A few milliseconds: enough for a plan that the bound can fix columns against.
    first_search = 4e6
    # Most cases close within this much branching, before threads or HiGHS are worth starting.
    first_tree = 2e8
    # Longer turns would keep a thread from the search for too long.
    longest_branching = 1e9
    # A turn of branching adds this share to all before it.
    branching_growth = 1 / 3
    # The root's bound gets this share of a search's work, at this much overhead a step.
    root_share, step_overhead = 1 / 25, 1000


class Root:
    """The first bound takes turns of growing length, with the search and the reductions between them."""

    turns = 16
    first_steps, more_steps = 48, 16
    # After these turns the prices have changed enough to guide a search, on a core this much wider than their plan.
    searched_after, breadth = (0, 2), 1.5
    # Reducing again pays once only this share of the entries is alive.
    alive = 0.6
    # A turn that closes less than this share of the gap ends the stage, from the third on.
    progress, least_turns = 0.08, 3
    # Further rounds of cuts find next to nothing.
    cut_rounds, steps_after_cuts = 3, 400


class Outlook:
    """When a proof is hoped for, and how much of the work then goes into the tree."""

    # A gap of more than this many facilities' worth is seldom closed in less than `long_seconds`.
    wide_facilities, wide_share, long_seconds = 1.5, 0.03, 600
    # Under rules, a gap of less than this many is often closed although the tree's first dives are very deep.
    narrow_facilities = 0.1
    # The first dives say little about the pace, so the tree gets a trial: a share of the time, up to some seconds.
    trial_share, trial_seconds = 1 / 12, 5
    # Without a time limit, the tree is hopeful if it would be done within an hour.
    patience_seconds = 3600
    # The search is stale once it has worked this many times as long as the best plan took.
    stale_after = 3
    # The tree's share: while both may pay, when only it can, and when only the search can.
    even, most, least = 0.5, 0.9, 0.02


class ByRegions:
    """When the bound by regions is worth its time."""

    # Smaller plans are left to the tree.
    least_facilities = 30
    # The gap must be above this share, or this many facilities' worth.
    wide_share, wide_facilities = 0.015, 1.6
    # First the search gets a share of the time, up to some seconds.
    wait_share, wait_seconds = 1 / 20, 10
    # Of the time left, the regions get this share for each thread, up to the most.
    share_a_thread, most_share = 0.4, 0.8
    setup_seconds_an_entry = 1e-6
    # Larger regions give a better bound, and need more seconds for each facility.
    large_size, large_seconds = 5.5, 0.15
    small_size, small_seconds = 4, 0.02
    # Most regions end early, so each may take more than its part of the time, up to some seconds.
    overbooking, most_seconds = 1.3, 5
    # If they took less than this share of the time left, larger ones follow, up to a size that is seldom solved.
    quick_share, growth, most_size = 0.12, 1.6, 20
    # The regions inherit the root's prices, which are first improved by this many steps.
    root_steps = 600
