"""The schedule: the thresholds and shares that decide which solver has which evaluations.

Each group says what it was tuned on. "Unrecorded" means that neither the source nor its history
says. "Each" means evaluations for each variable. A *share* is a weight against the other solvers'
shares once the opening is over. Constants within a solver's own search stay in its file.
"""

# The policy. Tuned on: unrecorded.
POLISH_PART = 0.03  # of the budget: enough for a descent from close by
GAINERS_FACTOR = 2.0  # on the share of the last solver to gain
LONGEST_DESCENT = 100  # each, after which a local search is crawling
LONGEST_OPENING = 300  # each, for every kind of restart before the populations
NOISE_CHECK_AFTER = 13  # each, beside which one more costs little

# The local model. Tuned on: BBOB's instances from 101 up, but for the first line, which is set by
# the bounded number of its points. With few variables it is ahead of a descent by differences for
# long; with more, only until that has had some gradients.
MODEL_VARIABLES = 40
MODEL_FEW, MODEL_FULL_SIZE = 6, 8  # variables; beyond the second nothing grows
MODEL_FIRST, MODEL_FIRST_OF_MANY = 20, 50  # of any run: each with few variables, else in all
MODEL_FIRST_CONSTRAINED = 10  # each: sequential quadratic programming takes over sooner
MODEL_WHOLE, MODEL_WHOLE_OF_MANY, MODEL_WHOLE_CONSTRAINED = 50, 15, 20  # each: it has it all
MODEL_MIXED, MODEL_MIXED_BUDGET = 30, 150  # each: its part of such a budget, if some are discrete
MODEL_NOISY = 300  # each: the end of any noisy run, as it can tell where lucky draws truly point

# The global model. Tuned on: unrecorded.
BAYESIAN_WHOLE, BAYESIAN_FIRST = 300, 50  # evaluations: all of such a budget, so many of any other
BAYESIAN_LEVELS = 30  # of each variable, for a space of integers to be a table rather than a slope
BAYESIAN_LOCAL_PART, BAYESIAN_LOCAL_FROM = 0.5, 0.25  # the local model's part, from this progress

# Many variables. Chosen from the tuning families of the benchmark `many_variables`, where a descent
# by differences overtakes it between 20 and 60 each. The first three lines bound its CPU time.
MANY_VARIABLES = 600
MANY_MOST_VARIABLES, MANY_SHORT = 2000, 3  # up to so many, it has all of a budget of so many each
MANY_FIRST, MANY_MOST_FIRST = 5, 500  # of a budget beyond those below: each, and in all
MANY_WHOLE, MANY_PART, MANY_PART_BUDGET = 25, 15, 100  # each: all of one budget, part of another
MANY_TRIAL, MANY_GRADIENTS = 4, 12  # each: spent, and left, before it makes way for differences
SMOOTHING_PART = 0.65  # of its evaluations, on a rugged surface

# Restarts and basin hopping. Tuned on: unrecorded.
RESTARTS_PART = 0.12  # of the budget, in the opening
CONSTRAINED_RESTARTS_PART = 0.9  # a population takes thousands a variable to follow an edge
BASINS_PART = 0.75  # where each restart soon reaches the bottom of a deep basin
CHEAP_DESCENT, ROOM_FOR_DESCENT = 30, 500  # each: for such a descent, and for a trial of one
RUGGED, DEEP = 0.7, 0.8  # median closures of restarts
RESTARTS_SHARE, BASINS_SHARE, RUGGED_SHARE, MIXED_RESTARTS_SHARE = 0.15, 0.6, 0.03, 0.05
HOPS_PART = 0.25  # of the budget, for flipping switches, or looking beyond a narrowed box
HOPS_SHARE, MIXED_HOPS_SHARE = 0.05, 0.15
LATE_HOPS_PART, LATE_HOPS_LENGTH = 0.3, 600  # after CMA-ES: of the budget, and each

# CMA-ES and differential evolution. Tuned on: BBOB's instances from 101 up, CEC 2005 and CEC 2014,
# but for the shares, which are unrecorded.
CMAES_PART = 0.22  # of the budget, for a subrun that is not converging, so that others get some
CMAES_LEAST = 400  # each, however small that part is
LSHADE_COST, LSRTDE_COST = 1000, 2000  # each, for a useful subrun on continuous variables
LSRTDE_PARTS = 0.5, 0.85  # of what is left, for its first subrun: if CMA-ES leads, and if not
CMAES_SHARE, SMALL_CMAES_SHARE = 0.5, 0.1
LSHADE_SHARE, MIXED_LSHADE_SHARE, LSRTDE_SHARE = 0.25, 0.5, 0.25

# Groups of variables. Tuned on: CEC 2014 in 30 variables, but for the second line: unrecorded.
GROUPS_PART = 0.9  # of the budget
GROUPS_BUDGET, GROUPS_VARIABLES = 1000, 200  # the least, each; and the most

# Axes, exchanges, the colony, annealing and fits. Tuned on: unrecorded.
COORDINATES_COST = 20  # each
EXCHANGES_NEED, EXCHANGES_SHARE = 500, 0.08  # each that are left, for a place in the opening
COLONY_COST, COLONY_SHARE = 3000, 0.1  # each, below which the other solvers make better use of them
ANNEALING_BUDGET = 60  # evaluations, up to which a Gaussian process makes better use of them
FIT_MODEL_VARIABLES, FIT_STARTS_SHARE = 40, 0.7

# Several objectives. Tuned on: the development set of the benchmark `fronts`.
LEAST_SUMS_SHARE, MOST_SUMS_SHARE = 0.2, 1.2  # evaluations on weighted sums, for each child
FRONT_STALLED = 2e-3  # of the hypervolume: with less than this left to gain, variation makes way
SUM_LENGTH, SUM_PART = 25, 0.02  # a subrun on a weighted sum: each, or of the budget
# Each: between these budgets variation explores more, in larger batches. The first is there
# because both lost 0.02 at that budget on the report set; the second was not tuned.
SHORT_FRONT_RUN, LONG_FRONT_RUN = 100, 500
LEAST_SUMS = 8  # a budget with room for fewer has none
